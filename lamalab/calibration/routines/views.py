"""What the routines sweep, and how a sweep looks while it is taken."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.fits.least_squares import projected
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.storage.layout import Column

SIGNAL = Axis("Signal", "V")
LEVELS = ("|0⟩", "|1⟩", "|2⟩")


def axis(column: Column) -> Axis:
    """The axis along which a swept setting is plotted."""
    return Axis(column.label, column.unit)


def signal_view(
    column: Column, x: Floats, labels: Sequence[str] = ("measured",)
) -> Callable[[Complexes], Plot]:
    """The mean signal against ``x``, for a sweep that plays a shot per label at each ``x``."""

    def view(points: Complexes) -> Plot:
        signal = projected(points.mean(axis=1))
        traces = [signal[first :: len(labels)] for first in range(len(labels))]
        series = (
            Series(x[: len(trace)], trace, "points", colour, labels[colour])
            for colour, trace in enumerate(traces)
        )
        return Plot(axis(column), SIGNAL, tuple(series))

    return view


def with_fit(plot: Plot, x: Floats, y: Floats, *marks: float) -> Plot:
    """The plot with a fitted line."""
    line = Series(x, np.asarray(y), "line", label="fit")
    return replace(plot, series=(*plot.series, line), marks=marks)

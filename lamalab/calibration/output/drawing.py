"""Draw plots with Matplotlib, without touching pyplot or a screen."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lamalab.arrays import Floats
from lamalab.calibration.plots import Axis, Image, Plot, Series
from lamalab.units import show

FORMATS = ("png", "svg", "pdf")

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")  # told apart by colour-blind readers too
_LOOKS: dict[str, dict[str, Any]] = {
    "points": {"marker": "o", "markersize": 3, "linestyle": ""},
    "line": {"linewidth": 1.2},
    "cloud": {"marker": ".", "markersize": 2, "linestyle": "", "alpha": 0.5},
}


def render(plots: Sequence[Plot], kind: str = "png") -> bytes:
    """The plots side by side, as a file of one of the `FORMATS`."""
    figure = Figure(figsize=(1.6 + 4.4 * len(plots), 3.7), layout="constrained", dpi=120)
    for plot, axes in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
        draw(plot, axes)
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def draw(plot: Plot, axes: Axes) -> None:
    """Draw one plot on ``axes``."""
    drawn: list[Series | Image] = [*plot.series, *([plot.image] if plot.image else [])]
    x_unit, x_label = _scale(plot.x, [each.x for each in drawn])
    y_unit, y_label = _scale(plot.y, [each.y for each in drawn])
    if plot.same_scale:
        y_unit, y_label = _scale(plot.y, [each.x for each in drawn])
        axes.set_aspect("equal", "datalim")
    if image := plot.image:
        low, high = np.nanquantile(image.values, [0.005, 0.995])
        x, y = image.x / x_unit, image.y / y_unit
        axes.pcolormesh(x, y, image.values, vmin=low, vmax=high, cmap="Greys", rasterized=True)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for x, y, style, colour, label in plot.series:
        axes.plot(x / x_unit, y / y_unit, color=_COLOURS[colour % 4], label=label, **_LOOKS[style])
    for mark in plot.marks:
        axes.axvline(mark / x_unit, color="0.4", linestyle=":", linewidth=1)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.ticklabel_format(useOffset=False)
    if any(series.label for series in plot.series):
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            frameon=False,
            fontsize=9,
            columnspacing=1,
            handletextpad=0.3,
            borderaxespad=0,
            markerscale=1.6,
        )


def _scale(axis: Axis, values: list[Floats]) -> tuple[float, str]:
    """The size of the axis's unit with a fitting prefix, and its label."""
    label = axis.label.replace("$", r"\$")
    if axis.unit not in ("s", "Hz", "V", "A"):
        return 1.0, f"{label} ({axis.unit})".removesuffix(" ()")
    largest = max((np.abs(each).max(initial=0) for each in values), default=0) or 1
    size = 1000.0 ** min(max(math.floor(math.log10(largest * 1.5) / 3), -4), 3)
    return size, f"{label} ({show(size, axis.unit).split()[-1]})"

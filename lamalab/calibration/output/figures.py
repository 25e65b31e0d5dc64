"""The plots of fits and routines, for a notebook or a script."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lamalab.calibration.findings import Finding
from lamalab.calibration.output.drawing import draw
from lamalab.errors import InputError
from lamalab.presentation.figures import new_figure

_COLUMNS = 3


def plot_findings(findings: Mapping[str, Finding], ax: Axes | None) -> Figure | Axes:
    """Every plot of the findings under their titles, in a grid. ``ax`` gets the first alone."""
    plots = [(title, plot) for title, finding in findings.items() for plot in finding.plots]
    if not plots:
        raise InputError("nothing was measured that could be plotted")
    if ax is not None:
        draw(plots[0][1], ax)
        return ax
    columns = min(len(plots), _COLUMNS)
    rows = math.ceil(len(plots) / columns)
    figure = new_figure(1.6 + 4.2 * columns, 0.4 + 3.4 * rows)
    for number, (title, plot) in enumerate(plots, start=1):
        axes = figure.add_subplot(rows, columns, number)
        draw(plot, axes)
        labels = sum(bool(series.label) for series in plot.series)  # the legend lies above the axes
        axes.set_title(title, loc="left", fontsize="medium", pad=6 + 16 * math.ceil(labels / 3))
    return figure

"""What the results' plots share. Importing this loads pyplot, so import it only to draw."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lamalab.units import show

# From Okabe and Ito's palette, which colour-blind readers tell apart.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#777777"


class ResultFigure(Figure):
    """A figure that a notebook shows once, whether or not it is the value of its cell."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, Any]:
        # The inline backend shows every open figure again when the cell ends.
        if "inline" in mpl.get_backend():
            pyplot.close(self)
        return {}


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size (inches), which ``pyplot.show`` shows."""
    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=ResultFigure)


def axes_for(ax: Axes | None) -> tuple[Axes, Figure | Axes]:
    """The axes to draw on, and what ``plot`` returns: the caller's ``ax``, or else a new figure."""
    if ax is not None:
        return ax, ax
    figure = new_figure(6.4, 3.8)
    return figure.subplots(), figure


def prefixed(values: ArrayLike, unit: str) -> tuple[float, str]:
    """The size of ``unit`` with the SI prefix that suits ``values``, and its symbol."""
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0) or 1.0
    size = 1000.0 ** min(max(math.floor(math.log10(largest) / 3), -5), 3)
    return size, show(size, unit).split()[-1]


def set_title(axes: Axes, text: str) -> None:
    """A title in which a user's ``$`` is no formula."""
    axes.set_title(text, loc="left", fontsize="medium", parse_math=False)


def add_legend(axes: Axes) -> None:
    """A legend in the upper right corner, in room that is kept free for it."""
    low, high = axes.get_ylim()
    logarithmic = axes.get_yscale() == "log"
    axes.set_ylim(low, high * (high / low) ** 0.18 if logarithmic else high + 0.18 * (high - low))
    axes.legend(loc="upper right", ncols=4, frameon=False, fontsize="small", columnspacing=1.2)

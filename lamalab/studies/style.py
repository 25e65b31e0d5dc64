"""The look of every figure: print sizes, and colours that colour-blind readers tell apart."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg")
COLUMN, PAGE = 3.4, 7.0
"""The widths of a journal's column and page, in inches."""

# Okabe and Ito's palette, without its yellow.
VERMILION, GREEN, BLUE, BLACK = "#D55E00", "#009E73", "#0072B2", "#000000"
PURPLE, SKY, ORANGE, GREY = "#CC79A7", "#56B4E9", "#E69F00", "#777777"

_STYLE: dict[Any, Any] = {
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 8,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 9,
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "xtick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.labelsize": 7,
    "ytick.major.width": 0.6,
}


def print_style() -> AbstractContextManager[None]:
    """Figures that are drawn inside have print sizes."""
    return mpl.rc_context(_STYLE)


@contextmanager
def drawing(paths: Iterable[Path], width: float, height: float) -> Iterator[Figure]:
    """A figure of this size (inches), saved to each path on leaving. It needs no display."""
    with print_style():
        figure = Figure(figsize=(width, height))
        yield figure
        for path in paths:
            figure.savefig(path)


def letter(panels: Iterable[Axes], *titles: str) -> None:
    """Title the panels (a), (b) and so on."""
    for index, (panel, title) in enumerate(itertools.zip_longest(panels, titles, fillvalue="")):
        assert isinstance(panel, Axes)
        panel.set_title(rf"$\bf({chr(ord('a') + index)})$ {title}")

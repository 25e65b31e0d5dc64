"""Plots as plain data, which the HTML report and the window each draw in their own way."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from lamalab.arrays import Floats


class Axis(NamedTuple):
    """What runs along an axis, in SI units without a prefix."""

    label: str
    unit: str = ""


class Series(NamedTuple):
    """Averaged ``points``, a fitted ``line`` or a ``cloud`` of single shots.

    Series that belong together have the same ``colour``, a small index into any palette.
    One without a ``label`` stays out of the legend.
    """

    x: Floats
    y: Floats
    style: Literal["points", "line", "cloud"] = "points"
    colour: int = 0
    label: str = ""


class Image(NamedTuple):
    """``values[row, column]`` at ``y[row]`` and ``x[column]``; NaN where nothing was measured."""

    x: Floats
    y: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Plot:
    """One pair of axes. ``marks`` are the places along x that the fit singles out."""

    x: Axis
    y: Axis
    series: tuple[Series, ...] = ()
    marks: tuple[float, ...] = ()
    image: Image | None = None
    same_scale: bool = False

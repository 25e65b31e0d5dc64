"""The parts that every plot is made of."""

from lamalab.dashboard.plots.axis import Axis
from lamalab.dashboard.plots.board import ACROSS, UPRIGHT, Board, Split
from lamalab.dashboard.plots.canvas import Canvas, padded
from lamalab.dashboard.plots.card import Card, Key
from lamalab.dashboard.plots.pictures import save_picture

__all__ = [
    "ACROSS",
    "UPRIGHT",
    "Axis",
    "Board",
    "Canvas",
    "Card",
    "Key",
    "Split",
    "padded",
    "save_picture",
]

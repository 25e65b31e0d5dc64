"""Draws the plots that a calibration hands over as plain data."""

from typing import Any

import numpy as np

from lamalab.calibration.plots import Plot, Series
from lamalab.dashboard.plots import Card, Key, padded
from lamalab.dashboard.widgets.theme import Appearance

_COLOURS = (("level0", "o"), ("level1", "s"), ("level2", "t1"), ("green", "o"))
_MOST_IN_A_CLOUD = 700
_HELP = "Points are averages as they are measured, lines are fits, and dashes mark what was found."


class SweepView(Card):
    """Draws one sweep. It reuses its plot items for the next one."""

    def __init__(self, appearance: Appearance) -> None:
        super().__init__(appearance, "", _HELP, left=8)
        self.plot: Plot | None = None
        self.drawn: list[Any] = []
        """The item of each series of `plot`."""
        self._items: dict[tuple[str, int], list[Any]] = {}
        self._marks: list[Any] = []

    def draw(self, title: str, plot: Plot | None, absent: str = " ") -> None:
        """Show ``plot``, or else the words ``absent``."""
        canvas = self.canvas
        self.title.setText(title)
        canvas.say(absent if plot is None else "")
        if plot is None or self.plot is None or (plot.x, plot.y) != (self.plot.x, self.plot.y):
            canvas.following = True
        self.plot = plot
        for item in self.drawn + self._marks:
            item.hide()
        self.drawn = []
        if plot is None:
            self.set_legend([])
            return
        for axis, (label, unit) in ((canvas.across, plot.x), (canvas.up, plot.y)):
            axis.describe(label[:1].upper() + label[1:] if label[1:2].islower() else label, unit)
        for series in plot.series:
            item = self._item(series)
            stride = 1 + len(series.x) // _MOST_IN_A_CLOUD if series.style == "cloud" else 1
            item.setData(np.asarray(series.x)[::stride], np.asarray(series.y)[::stride])
            item.show()
            self.drawn.append(item)
        self._marks += [canvas.rule("text") for _ in plot.marks[len(self._marks) :]]
        for rule, position in zip(self._marks, plot.marks, strict=False):
            canvas.place(rule, position)
        canvas.box.setAspectLocked(plot.same_scale)
        x, y = (np.concatenate([[], *(series[n] for series in plot.series)]) for n in (0, 1))
        canvas.frame(padded(x, 0.02), padded(y))
        self.set_legend([_key(series) for series in plot.series if series.label])

    def _item(self, series: Series) -> Any:
        made = self._items.setdefault((series.style, series.colour), [])
        if all(item in self.drawn for item in made):
            role, symbol = _COLOURS[series.colour % len(_COLOURS)]
            if series.style == "line":
                made.append(self.canvas.line(role))
            elif series.style == "cloud":
                made.append(self.canvas.dots(role, 4, symbol, 0.6))
            else:
                made.append(self.canvas.dots(role, 5.5, symbol, 0.85))
        return next(item for item in made if item not in self.drawn)


def _key(series: Series) -> Key:
    role, symbol = _COLOURS[series.colour % len(_COLOURS)]
    return Key(role, "solid" if series.style == "line" else symbol, series.label)

"""The estimate in large type, and the figures beside it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PyQt5.QtGui import QFontMetricsF, QResizeEvent
from PyQt5.QtWidgets import QFrame, QGridLayout

from lamalab.arrays import Floats
from lamalab.dashboard.widgets import Line, badge, column, row, tip, typeset
from lamalab.physics import OperatingPoint
from lamalab.units import show_with_error

QUANTITIES = {"Hz": "Detuning", "Φ0": "Flux", "T": "Field"}

_LARGE = 2.9
_COLUMNS = 3


@dataclass(frozen=True)
class Scale:
    """Turns detunings into the unit on show."""

    point: OperatingPoint
    unit: str

    @property
    def name(self) -> str:
        """The quantity that the unit measures."""
        return QUANTITIES[self.unit]

    def __call__(self, detunings: ArrayLike) -> Floats:
        """For drawing: what lies beyond a sweet spot is put at it."""
        if self.unit == "Hz":
            return np.asarray(detunings, dtype=float)
        bottom, top = self.point.reach
        return self.point.convert(np.clip(np.asarray(detunings), bottom + 1, top - 1), self.unit)

    def slope(self, detuning: float) -> float:
        """The unit per Hz at this detuning, with its sign."""
        below, above = self([detuning - 1e3, detuning + 1e3])
        return float(above - below) / 2e3

    def hertz(self, values: ArrayLike) -> Floats:
        """The reverse."""
        if self.unit == "Hz":
            return np.asarray(values, dtype=float)
        point = self.point
        flux = np.asarray(values) / (point.tesla_per_flux_quantum if self.unit == "T" else 1)
        on_slope = np.clip(point.side * (point.bias_flux + flux), 0, 0.5)
        return point.arc.frequency(on_slope) - point.frequency


def to_precision(value: float, error: float, unit: str) -> str:
    """A value with the digits that ``error`` calls for."""
    number, *_, prefixed = show_with_error(value, error, unit).split()
    return f"{number} {prefixed}"


def percent(probability: float) -> str:
    """Rounded down near certainty, so that it never claims too much."""
    if 0.1 <= probability < 0.99:
        return f"{100 * probability:.0f} %"
    return f"{min(math.floor(1000 * probability), 999) / 10:g} %"


def spoken_duration(seconds: float) -> str:
    """Two or three digits, in the unit that a person would use."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)):
        if seconds >= (2 * size if size > 1 else size):
            value = seconds / size
            return f"{value:.{max(0, 1 - math.floor(math.log10(value)))}f} {unit}"
    return f"{seconds * 1e6:.0f} µs"


class Readout(QFrame):
    """``figures`` maps the caption of each small figure to its tool tip."""

    def __init__(self, figures: Mapping[str, str]) -> None:
        super().__init__()
        self.setObjectName("card")
        self.caption, self.remark = Line(tone="muted"), Line(tone="muted")
        self.value = Line("–", size=_LARGE, bold=True)
        self.value.setFixedHeight(self.value.fontMetrics().height())
        self._full_size = self.value.font()
        self.simulated = badge("SIMULATED", "simulated")
        self.simulated.hide()
        self.figures = {name: Line("–", size=1.1) for name in figures}
        self.captions = {name: Line(name, "muted", size=0.9) for name in figures}
        grid = QGridLayout()
        grid.setSpacing(4)
        for index, (name, help) in enumerate(figures.items()):
            line, place = divmod(index, _COLUMNS)
            grid.addLayout(column(self.captions[name], self.figures[name], spacing=0), line, place)
            grid.setColumnStretch(place, 3 if place else 5)
            self.captions[name].setToolTip(tip(help))
            self.figures[name].setToolTip(tip(help))
        heading = row(self.simulated, (self.caption, 1))
        large = column(heading, self.value, self.remark, spacing=0)
        self.setLayout(row((large, 10), (grid, 10), margins=(12, 6), spacing=16))

    def set_value(self, text: str) -> None:
        """Show the estimate, in smaller type if it would not fit."""
        font = self.value.font()
        needed = QFontMetricsF(self._full_size).horizontalAdvance(text + " ")
        share = min(1.0, max(0.3, math.floor(10 * self.value.width() / needed) / 10))
        font.setPointSizeF(self._full_size.pointSizeF() * share)
        if font != self.value.font():
            self.value.setFont(font)
        self.value.setText(typeset(text))

    def set_caption(self, *parts: object, warnings: int = 0) -> None:
        """Say what the estimate is of. Its warnings are counted here even once dismissed."""
        doubts = [f"⚠ {warnings} warning{'s' * (warnings > 1)}"] * bool(warnings)
        self.caption.setText(" · ".join(map(str, [*parts, *doubts])))

    def set_simulated(self, simulated: bool) -> None:
        """Only a simulation has the badge, and a true value."""
        for widget in (self.simulated, self.captions["True value"], self.figures["True value"]):
            widget.setVisible(simulated)

    def set_figures(self, texts: Mapping[str, str]) -> None:
        """Show the small figures; a dash for those left out."""
        for name, label in self.figures.items():
            label.setText(typeset(texts.get(name, "–")))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.set_value(self.value.text())

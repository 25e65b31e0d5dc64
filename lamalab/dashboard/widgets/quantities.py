"""Format numbers in the selected unit, with as many digits as their uncertainty justifies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats
from lamalab.physics import OperatingPoint
from lamalab.units import show_with_error

QUANTITIES = {"Hz": "Detuning", "Φ0": "Flux", "T": "Field"}
RESULT_KEYS = {
    "Hz": ("detuning_hz", "detuning_std_hz", "credible_95_hz"),
    "Φ0": ("flux_phi0", "flux_std_phi0", "credible_95_phi0"),
    "T": ("field_t", "field_std_t", "credible_95_t"),
}
"""A result's names for the value, its standard deviation and its 95 % region."""


@dataclass(frozen=True)
class UnitScale:
    """Turns detunings into the unit on show. Flux and field count from ``zero``, given in Hz."""

    point: OperatingPoint
    unit: str
    zero: float = 0.0

    @property
    def name(self) -> str:
        """The quantity that the unit measures."""
        return QUANTITIES[self.unit]

    def __call__(self, detunings: ArrayLike) -> Floats:
        """Convert for drawing. Values beyond a sweet spot are clipped to it."""
        if self.unit == "Hz":
            return np.asarray(detunings, dtype=float)
        bottom, top = self.point.reach
        reached = np.clip(np.asarray(detunings), bottom + 1, top - 1)
        return self.point.convert(reached, self.unit) - self._offset

    @cached_property
    def _offset(self) -> float:
        return float(self.point.convert(self.zero, self.unit))

    def of_tesla(self, fields: ArrayLike) -> Floats:
        """Convert applied fields (T), which count from the zero already, to Φ0 or T."""
        return np.asarray(fields) / (1 if self.unit == "T" else self.point.tesla_per_flux_quantum)

    def slope(self, detuning: float) -> float:
        """The unit per Hz at this detuning, with its sign."""
        below, above = self([detuning - 1e3, detuning + 1e3])
        return float(above - below) / 2e3

    def hertz(self, values: ArrayLike) -> Floats:
        """Convert from the selected unit to a detuning in Hz."""
        if self.unit == "Hz":
            return np.asarray(values, dtype=float)
        point = self.point
        flux = np.asarray(values) + self._offset
        flux = flux / (point.tesla_per_flux_quantum if self.unit == "T" else 1)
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

"""From detuning to flux to field, along the frequency arc of a SQUID transmon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats
from lamalab.errors import InputError
from lamalab.units import FieldValue

FLUX_QUANTUM = 6.62607015e-34 / (2 * 1.602176634e-19)
"""h/2e in Wb, exact in the SI."""


@dataclass(frozen=True)
class FluxArc:
    """f01(Φ) = (f_max + Ec)·(d² + (1 − d²)cos²πΦ)^¼ − Ec, with Ec = −anharmonicity.

    Frequencies are in Hz, Φ is in Φ0 from the sweet spot, and d is the junctions' asymmetry.
    """

    max_frequency: float
    anharmonicity: float
    asymmetry: float = 0.0

    def frequency(self, flux: ArrayLike) -> Floats:
        """f01 at this flux."""
        josephson = 1 - (1 - self.asymmetry**2) * np.sin(np.pi * np.asarray(flux)) ** 2
        return (self.max_frequency - self.anharmonicity) * josephson**0.25 + self.anharmonicity

    def flux(self, frequency: ArrayLike) -> Floats:
        """The flux between 0 and ½ that gives this f01; NaN where none does."""
        above_charging = np.asarray(frequency) - self.anharmonicity
        ratio = above_charging / (self.max_frequency - self.anharmonicity)
        with np.errstate(invalid="ignore"):
            sine = np.sqrt((1 - ratio**4) / (1 - self.asymmetry**2))
            return np.where(ratio >= 0, np.arcsin(sine) / np.pi, np.nan)


@dataclass(frozen=True)
class OperatingPoint:
    """Where on the arc the transmon was calibrated. Flux and field count from here.

    ``side`` is +1 if the bias flux lies above the nearest sweet spot and −1 if below.
    ``loop_area`` is the SQUID's effective area in m².
    """

    arc: FluxArc
    frequency: float
    side: int
    loop_area: float

    @cached_property
    def bias_flux(self) -> float:
        """The flux (Φ0) from the sweet spot to here."""
        return self.side * float(self.arc.flux(self.frequency))

    @property
    def tesla_per_flux_quantum(self) -> float:
        """The field that puts one Φ0 through the loop."""
        return FLUX_QUANTUM / self.loop_area

    @property
    def reach(self) -> tuple[float, float]:
        """The detunings (Hz) of the arc's bottom and top, beyond which no flux answers."""
        bottom = float(self.arc.frequency(0.5))
        return bottom - self.frequency, self.arc.max_frequency - self.frequency

    def convert(self, detuning: ArrayLike, unit: str) -> Floats:
        """A detuning (Hz) in ``Hz``, ``Φ0`` or ``T``; NaN beyond `reach`."""
        hertz = np.asarray(detuning, dtype=float)
        if unit == "Hz":
            return hertz
        flux = self.side * self.arc.flux(self.frequency + hertz) - self.bias_flux
        return flux * self._size(unit)

    def detuning(self, field: FieldValue) -> float:
        """The detuning (Hz) that a flux or field causes."""
        if field.unit == "Hz":
            return field.value
        flux = self.bias_flux + field.value / self._size(field.unit)
        if not 0 <= self.side * flux <= 0.5:
            raise InputError(f"{field} carries the transmon past a sweet spot, off its slope")
        return float(self.arc.frequency(flux)) - self.frequency

    def width(self, field: FieldValue, at: float = 0.0) -> float:
        """A standard deviation in Hz, by the arc's slope at the detuning ``at``."""
        return abs(field.value / self.slope(field.unit, at))

    def slope(self, unit: str, at: float = 0.0) -> float:
        """``unit`` per Hz at the detuning ``at``."""
        below, above = self.convert([at - 1e3, at + 1e3], unit)
        return float(above - below) / 2e3

    def _size(self, unit: str) -> float:
        return {"Φ0": 1.0, "T": self.tesla_per_flux_quantum}[unit]

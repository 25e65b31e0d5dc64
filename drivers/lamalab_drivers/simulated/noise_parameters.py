"""The sensor's own noise: the chip's ``noise`` section of a station file. All is off by default."""

from functools import partial
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from lamalab.arrays import Floats
from lamalab.units import Hertz, Seconds, parse
from lamalab.validation import Record

FluxAmount = Annotated[float, BeforeValidator(partial(parse, unit="Φ0"))]


class ChargeParity(Record):
    """Quasiparticles flip the charge parity, which moves every level by its charge dispersion.

    ``splitting`` is between the two 1-2 frequencies at an ``offset_charge`` (in Cooper pairs)
    of 0. If it is left out, it follows from f01 and the anharmonicity.
    """

    splitting: Hertz | None = Field(None, ge=0, le=10e6)
    offset_charge: float = 0.0
    dwell_time: Seconds = Field(1e-3, gt=0)


class Defect(Record):
    """A two-level defect that moves f01 between −shift/2 and +shift/2, at random times."""

    shift: Hertz
    dwell_time: Seconds = Field(20.0, gt=0)


class T1Switching(Record):
    """The lifetimes switch at random times between their stated values and ``factor`` times it."""

    factor: float = Field(ge=0.01, le=100)
    dwell_time: Seconds = Field(600.0, gt=0)


class MainsPickup(Record):
    """A sine of flux with the peak ``amplitude`` (Φ0)."""

    amplitude: FluxAmount = Field(ge=0)
    frequency: Hertz = Field(50.0, gt=0)


class PeriodicDrift(Record):
    """amplitude·sin(2π·t/period), such as a room's temperature cycle causes."""

    amplitude: float = Field(gt=-1, lt=1)
    period: Seconds = Field(2400.0, gt=0)

    def at(self, times: Floats) -> Floats:
        """The value at these times (s)."""
        return self.amplitude * np.sin(2 * np.pi * times / self.period)


class NoiseSources(Record):
    """``flux`` is A in Φ0/√Hz, for 1/f flux noise of the one-sided density A²/f.

    The mean of that noise over a time T has the variance A²·ln(flux_cutoff_time/T).
    ``iq_phase_drift`` is in radians, and ``drive_drift`` is relative to the drive's amplitude.
    """

    flux: FluxAmount = Field(0.0, ge=0, le=1e-3)
    flux_cutoff_time: Seconds = Field(86400.0, ge=1e-2, le=1e9)
    parity: ChargeParity | None = None
    defect: Defect | None = None
    t1_switching: T1Switching | None = None
    mains: MainsPickup | None = None
    iq_phase_drift: PeriodicDrift | None = None
    drive_drift: PeriodicDrift | None = None

"""What an IQ mixer gets wrong, and the samples that make up for it."""

import math

import numpy as np
from pydantic import Field

from lamalab.arrays import Complexes
from lamalab.units import Volts
from lamalab.validation import Record


class Mixer(Record):
    """A mixer that makes I + i·imbalance·exp(i·skew)·Q of its inputs; the skew is in degrees.

    The offsets are the voltages on I and Q that cancel the local oscillator's leakage.
    """

    offset_i: Volts = Field(0.0, ge=-2, le=2)
    offset_q: Volts = Field(0.0, ge=-2, le=2)
    imbalance: float = Field(1.0, ge=0.5, le=2)
    skew: float = Field(0.0, ge=-45, le=45)

    def corrected(self, wanted: Complexes) -> Complexes:
        """The I + iQ that this mixer turns into ``wanted``."""
        skew = math.radians(self.skew)
        in_phase = wanted.real + wanted.imag * math.tan(skew)
        quadrature = wanted.imag / (self.imbalance * math.cos(skew))
        return np.asarray(in_phase + 1j * quadrature, dtype=complex)

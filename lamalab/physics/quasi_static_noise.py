"""Noise that is constant within a shot but changes between shots: 1/f flux noise and parity."""

import math
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Floats

REFERENCE_AVERAGING_TIME = 1.0
"""The averaging time (s) for which a description gives its Gaussian T2*."""


@dataclass(frozen=True)
class QuasiStaticNoise:
    """Gaussian dephasing, and the two frequencies of level 2 for even and odd charge parity.

    Attributes:
        flicker: The amplitude of f01's 1/f noise in Hz. Its one-sided density is flicker²/f.
        gaussian_t2: The 1/e time (s) of the 0-1 fringe's Gaussian envelope at an averaging time
            of 1 s. If it is given, ``flicker`` only says how the envelope depends on the times.
        parity_splitting: The distance (Hz) between the two frequencies of the 1-2 transition.
        averaging_time: The time (s) over which the detuning is taken as constant. Noise that
            is slower counts as detuning, and noise that is faster as dephasing.
    """

    flicker: float = 0.0
    gaussian_t2: float | None = None
    parity_splitting: float = 0.0
    averaging_time: float = REFERENCE_AVERAGING_TIME

    @property
    def dephases(self) -> bool:
        """Whether there is any Gaussian dephasing."""
        return bool(self.flicker or self.gaussian_t2)

    def variance(self, time: float) -> float:
        """σ² (Hz²) of f01's mean over ``time`` (s), around its mean over the averaging time T.

        For 1/f noise this is flicker²·ln(T/time). It is computed as ln(1 + T/time), which is the
        same for any real shot, and never lets a fringe revive at delays near T.
        """
        measured = 0.5 / (math.pi * self.gaussian_t2) ** 2 if self.gaussian_t2 else 0.0
        if not self.flicker or time <= 0:
            return measured
        logarithm = math.log(self.averaging_time / time)
        if self.gaussian_t2:
            expected = math.log(REFERENCE_AVERAGING_TIME / self.gaussian_t2)
            logarithm += measured / self.flicker**2 - expected
        return self.flicker**2 * (max(logarithm, 0.0) + math.log1p(math.exp(-abs(logarithm))))

    def gaussian_exponent(self, time: float) -> float:
        """2π²σ²t². Harmonic m of a fringe decays as exp(−m² × this) in ``time`` (s)."""
        return 2 * (math.pi * time) ** 2 * self.variance(time)

    def coherence_factors(self, time: float, levels: int) -> Floats:
        """The mean factor on ρ_jk after a free evolution of ``time`` (s)."""
        n = np.arange(levels)
        beat = math.cos(math.pi * self.parity_splitting * time)
        parity = np.where((n[:, None] == 2) != (n == 2), beat, 1.0)
        return parity * np.exp(-self.gaussian_exponent(time) * (n[:, None] - n) ** 2)

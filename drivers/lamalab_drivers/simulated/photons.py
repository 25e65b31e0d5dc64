"""The photons that a readout leaves in the resonator, and what they do to the next shot."""

from functools import lru_cache

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.control import Waveform
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.parameters import Resonator
from lamalab_drivers.simulated.propagators import HARMONICS


@lru_cache(maxsize=64)
def photons_left(resonator: Resonator, pulse: Waveform) -> Floats:
    """The mean number of photons as the readout ``pulse`` ends, for each level of the transmon."""
    samples = pulse.dense(max((burst.stop for burst in pulse.bursts), default=0))
    ago = (np.arange(len(samples))[::-1] + 0.5) / pulse.sample_rate
    detunings = resonator.frequency + resonator.shift * np.arange(LEVELS) - pulse.carrier
    half_kappa = np.pi * resonator.linewidth
    ringing = np.exp(np.outer(2j * np.pi * detunings - half_kappa, ago))
    return resonator.photons * np.abs(ringing @ samples * half_kappa / pulse.sample_rate) ** 2


def photon_factors(
    resonator: Resonator, pulse: Waveform, since: Floats, durations: Floats
) -> Complexes:
    """The factor on each element of ρ over a free evolution; shape (times, levels, 16).

    It begins ``since`` (s) after a readout that left the transmon in each level, and lasts for
    ``durations`` (s). Each photon shifts f01 by the resonator's ``shift`` (AC Stark shift). The
    number of photons is uncertain, which dephases. This is exact for a decaying coherent state.
    """
    kappa, pull = 2 * np.pi * resonator.linewidth, 2j * np.pi * resonator.shift * HARMONICS
    photons = np.outer(np.exp(-kappa * since), photons_left(resonator, pulse))
    each = pull / (kappa + pull) * np.expm1(-np.outer(durations, kappa + pull))
    return np.exp(photons[:, :, None] * each[:, None])

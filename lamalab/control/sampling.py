"""Pulses as IQ samples, for AWGs that play samples."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes
from lamalab.control.program import Pulse
from lamalab.errors import InputError
from lamalab.physics import envelope
from lamalab.units import show

_USABLE_BAND = 0.4  # of the sample rate, on either side of the local oscillator


class Burst(NamedTuple):
    """I + iQ in fractions of full scale, from sample number ``start`` of the shot on."""

    start: int
    samples: Complexes

    @property
    def stop(self) -> int:
        """The first sample after the burst."""
        return self.start + len(self.samples)


@dataclass(frozen=True, eq=False)
class Waveform:
    """Re[(I + iQ)·exp(2πi·carrier·t)], which is zero between the bursts.

    Sample n is the signal's value at (n + ½)/sample_rate.
    """

    sample_rate: float
    carrier: float
    bursts: tuple[Burst, ...]

    def dense(self, length: int) -> Complexes:
        """All of the first ``length`` samples."""
        samples = np.zeros(length, dtype=complex)
        for burst in self.bursts:
            samples[burst.start : burst.stop] = burst.samples
        return samples


def render(pulses: Iterable[Pulse], sample_rate: float, carrier: float) -> Waveform:
    """Sample the pulses of one output for a mixer whose local oscillator is at ``carrier``."""
    bursts: list[Burst] = []
    for pulse in sorted(pulses, key=lambda pulse: pulse.start):
        burst = _sample(pulse, sample_rate, carrier)
        if bursts and burst.start < bursts[-1].stop:
            burst = _merge(bursts.pop(), burst)
        bursts.append(burst)
    return Waveform(sample_rate, carrier, tuple(bursts))


def _sample(pulse: Pulse, sample_rate: float, carrier: float) -> Burst:
    intermediate = pulse.frequency - carrier
    if abs(intermediate) > _USABLE_BAND * sample_rate:
        raise InputError(
            f"frequency: the {pulse.tone} tone at {show(pulse.frequency, 'Hz')} is beyond the "
            f"AWG's reach of ±{show(_USABLE_BAND * sample_rate, 'Hz')} around its local "
            f"oscillator at {show(carrier, 'Hz')}"
        )
    start, length = round(pulse.start * sample_rate), round(pulse.duration * sample_rate)
    middles = np.arange(length) + 0.5
    progress = middles / length
    times = (middles if pulse.tone == "readout" else middles + start) / sample_rate
    phases = 2 * np.pi * intermediate * times + pulse.phase + pulse.twist * (progress - 0.5)
    return Burst(start, pulse.amplitude * envelope(pulse.shape, progress) * np.exp(1j * phases))


def _merge(earlier: Burst, later: Burst) -> Burst:
    samples = np.zeros(max(earlier.stop, later.stop) - earlier.start, dtype=complex)
    for burst in (earlier, later):
        samples[burst.start - earlier.start : burst.stop - earlier.start] += burst.samples
    return Burst(earlier.start, samples)

"""What the readout resonator reflects: a noisy trace that depends on the transmon's level."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control import Waveform
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.parameters import ChipParameters, Resonator

Traces = NDArray[np.complex64]

_F01_STEP = 1e6  # Hz; a resonator that follows f01 is computed again at each such step


class RecordFormat(NamedTuple):
    """A record of ``length`` samples, and the frequency (Hz) that it is demodulated at."""

    sample_rate: float
    length: int
    intermediate_frequency: float = 0.0


class LevelHistory(NamedTuple):
    """The transmon during the readout of each playing.

    It starts in ``levels``. ``jumps[i, k]`` is when (s) it falls from level k + 1 to level k,
    and is infinite for the levels above its first. ``frequencies`` is f01 (Hz), and ``phases``
    is what the readout line has drifted by (rad).
    """

    levels: Integers
    jumps: Floats
    frequencies: Floats
    phases: Floats | None = None


class ResonatorReadout:
    """Draws traces or points. A shot uses as many random numbers, however shots are batched."""

    def __init__(self, truth: ChipParameters, seed: np.random.SeedSequence) -> None:
        self._resonator, self._anharmonicity = truth.resonator, truth.anharmonicity
        self._jumps, self._noise = map(np.random.default_rng, seed.spawn(2))

    def lifetimes(self, count: int, decay_rates: Floats) -> Floats:
        """How long (s) levels 1 to 3 would last in each of ``count`` readouts."""
        if not self._resonator.decay:
            return np.full((count, LEVELS - 1), np.inf)
        return -np.log1p(-self._jumps.random((count, LEVELS)))[:, 1:] / decay_rates[1:]

    def traces(self, history: LevelHistory, pulse: Waveform, record: RecordFormat) -> Traces:
        """I + iQ (V) after the trigger, one row for each playing."""
        rate, length, _ = record
        noise = self._noise.standard_normal((len(history.levels), 2 * length), dtype=np.float32)
        noise *= self._resonator.noise_density * rate**0.5
        traces = noise.view(np.complex64)
        times = (np.arange(length) + 0.5) / rate
        resonators, which = self._resonators(history.frequencies)
        clean = np.array([_reflections(each, pulse, rate, length) for each in resonators])
        traces += clean[which, history.levels]
        for level, fallen, when in _decays(history.jumps, times[-1]):
            change = clean[which[fallen], level - 1] - clean[which[fallen], level]
            traces[fallen] += (times > when[:, None]) * change
        if history.phases is not None:
            traces *= np.exp(1j * history.phases)[:, None]
        return traces

    def points(self, history: LevelHistory, pulse: Waveform, record: RecordFormat) -> Complexes:
        """IQ points (V) with the same distribution as demodulated `traces`, at far less cost."""
        rate, length, _ = record
        points = self._noise.standard_normal(2 * len(history.levels)).view(complex)
        points *= self._resonator.noise_density * (rate / length) ** 0.5
        times = (np.arange(length) + 0.5) / rate
        resonators, which = self._resonators(history.frequencies)
        tails = np.array([_demodulated_tails(each, pulse, record) for each in resonators])
        points += tails[which, history.levels, 0]
        for level, fallen, when in _decays(history.jumps, times[-1]):
            rows, first = which[fallen], np.searchsorted(times, when, side="right")
            points[fallen] += tails[rows, level - 1, first] - tails[rows, level, first]
        return points if history.phases is None else points * np.exp(1j * history.phases)

    def _resonators(self, frequencies: Floats) -> tuple[list[Resonator], Integers]:
        """The different resonators among the playings, and which one each playing has."""
        if self._resonator.follows_f01 is None:
            return [self._resonator], np.zeros(len(frequencies), dtype=int)
        steps, which = np.unique(np.rint(frequencies / _F01_STEP), return_inverse=True)
        f01s = (steps * _F01_STEP).tolist()
        return [_resonator_at(self._resonator, f01, self._anharmonicity) for f01 in f01s], which


def jump_times(levels: Integers, lifetimes: Floats) -> Floats:
    """`LevelHistory.jumps` for readouts that start in ``levels``."""
    passed = np.arange(1, LEVELS) <= levels[:, None]
    elapsed = np.where(passed, lifetimes, 0.0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.where(passed, elapsed, np.inf)


def _decays(jumps: Floats, end: float) -> Iterator[tuple[int, Integers, Floats]]:
    """Each level from the top, the playings that fall from it before ``end``, and when."""
    for level in range(LEVELS - 1, 0, -1):
        fallen = np.flatnonzero(jumps[:, level - 1] < end)
        if len(fallen):
            yield level, fallen, jumps[fallen, level - 1]


_resonator_at = lru_cache(maxsize=512)(Resonator.at)


@lru_cache(maxsize=512)
def _demodulated_tails(resonator: Resonator, pulse: Waveform, record: RecordFormat) -> Complexes:
    """What each level's trace adds to the IQ point from each sample to the last."""
    rate, length, intermediate = record
    reference = np.exp(-2j * np.pi * intermediate * (np.arange(length) + 0.5) / rate) / length
    return (_reflections(resonator, pulse, rate, length) * reference)[:, ::-1].cumsum(1)[:, ::-1]


@lru_cache(maxsize=16)
def _reflections(resonator: Resonator, pulse: Waveform, sample_rate: float, length: int) -> Traces:
    """The noiseless trace of each level, ring-up included."""
    played = max(burst.stop for burst in pulse.bursts)
    lasting = max(played / pulse.sample_rate, length / sample_rate) + 3 / resonator.linewidth
    size = 1 << int(lasting * pulse.sample_rate).bit_length()
    frequencies = pulse.carrier + np.fft.fftfreq(size, 1 / pulse.sample_rate)
    resonances = resonator.frequency + resonator.shift * np.arange(LEVELS)[:, None]
    response = 1 - 1 / (0.5 + 1j * (frequencies - resonances) / resonator.linewidth)
    reflected = np.fft.ifft(np.fft.fft(pulse.dense(size)) * response)
    reflected *= resonator.gain * np.exp(1j * resonator.phase)
    wanted = (np.arange(length) + 0.5) * pulse.sample_rate / sample_rate - 0.5
    rows = [np.interp(wanted, np.arange(size), row) for row in reflected]
    return np.array(rows, dtype=np.complex64)

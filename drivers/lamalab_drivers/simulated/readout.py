"""What the readout resonator reflects: a noisy trace that depends on the transmon's level."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Floats, Integers
from lamalab.control import Waveform
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.truth import Resonator

Traces = NDArray[np.complex64]


class ReadoutTraces:
    """Draws traces. Every shot uses the same count of random numbers, however they are batched."""

    def __init__(
        self, resonator: Resonator, decay_rates: Floats, seed: np.random.SeedSequence
    ) -> None:
        self._resonator, self._decay_rates = resonator, decay_rates
        self._jumps, self._noise = map(np.random.default_rng, seed.spawn(2))

    def traces(self, levels: Integers, pulse: Waveform, sample_rate: float, length: int) -> Traces:
        """I + iQ (V) after the trigger, one row for each shot's level."""
        clean = _reflections(self._resonator, pulse, sample_rate, length)
        noise = self._noise.standard_normal((len(levels), 2 * length), dtype=np.float32)
        noise *= self._resonator.noise_density * sample_rate**0.5
        traces = noise.view(np.complex64)
        traces += clean[levels]
        if self._resonator.decay:
            self._decay(traces, clean, levels.copy(), sample_rate)
        return traces

    def _decay(self, traces: Traces, clean: Traces, levels: Integers, sample_rate: float) -> None:
        """From each quantum jump on, the trace is that of the level below."""
        waits = -np.log1p(-self._jumps.random((len(levels), LEVELS)))
        times = (np.arange(traces.shape[1]) + 0.5) / sample_rate
        elapsed = np.zeros(len(levels))
        for level in range(LEVELS - 1, 0, -1):
            here = levels == level
            elapsed[here] += waits[here, level] / self._decay_rates[level]
            fallen = np.flatnonzero(here & (elapsed < times[-1]))
            traces[fallen] += (times > elapsed[fallen, None]) * (clean[level - 1] - clean[level])
            levels[fallen] -= 1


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

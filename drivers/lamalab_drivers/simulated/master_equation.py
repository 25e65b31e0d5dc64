"""Integrate a four-level transmon's master equation over the signals played.

The solver shares nothing with the likelihood's. It works in the interaction picture, where
only the dissipator acts between pulses, and takes fourth-order Magnus steps inside them.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from lamalab.arrays import Complexes, Floats
from lamalab.control import Pulse, Waveform
from lamalab_drivers.simulated.parameters import ChipParameters
from lamalab_drivers.simulated.signals import Signals

LEVELS = 4

_N = np.arange(LEVELS)
_GAUSS = np.array([-1, 1]) / math.sqrt(12)  # the two nodes, in steps from a step's middle
_LONGEST_STEP = 0.25e-9
CHUNK = 8  # Magnus steps between applications of the dissipator
_STRONGEST = 0.07  # coupling × step, up to which four terms of exp(Ω) err by under 1e-7
_IMPULSE_STEPS = 48
_BATCH = 2000  # Magnus steps solved at once, few enough to stay in the cache


class Stretch(NamedTuple):
    """A stretch of drive: ⟨k+1|H|k⟩·dt at both Gauss nodes of each step; shape (2, 3, steps)."""

    start: float
    duration: float
    couplings: Complexes


class Solver:
    """The populations that shots leave behind, for one chip.

    ``t1_factor`` multiplies the lifetime of every level, and leaves the pure dephasing as it is.
    """

    def __init__(self, truth: ChipParameters, t1_factor: float = 1.0) -> None:
        self._truth = truth
        rates = truth.coherence.decoherence
        decay = np.array([0, rates.gamma_10, rates.gamma_21, 1.5 * rates.gamma_21])
        self.decay_rates = decay / t1_factor
        basis = np.eye(LEVELS)
        jumps = [self.decay_rates[k] ** 0.5 * np.outer(basis[k - 1], basis[k]) for k in _N[1:]]
        dissipator = sum(map(_dissipator, [*jumps, rates.gamma_phi**0.5 * np.diag(_N)]))
        self.damping = lru_cache(maxsize=4096)(lambda time: expm(dissipator * time).T + 0j)
        """The matrix that a flattened ρ is multiplied by, from the right, in a time (s)."""
        boltzmann = truth.thermal_population**_N
        self._at_rest = np.diag(boltzmann / boltzmann.sum()).astype(complex)

    def populations(self, shots: Sequence[Signals], frequencies: Sequence[float]) -> Floats:
        """Each level's probability at each shot's trigger, given f01 (Hz) during that shot."""
        result = np.empty((len(shots), LEVELS))
        waiting: dict[tuple[tuple[int, float], ...], dict[int, list[Stretch]]] = defaultdict(dict)

        def solve(group: dict[int, list[Stretch]]) -> None:
            triggers = np.array([shots[index].trigger for index in group])
            result[list(group)] = self._evolve(list(group.values()), triggers)

        for index, (shot, frequency) in enumerate(zip(shots, frequencies, strict=True)):
            stretches = self.stretches(shot.drive, frequency + self._truth.anharmonicity * _N[:-1])
            form = tuple((stretch.couplings.shape[-1], stretch.duration) for stretch in stretches)
            waiting[form][index] = stretches
            if len(waiting[form]) * sum(steps for steps, _ in form) >= _BATCH:
                solve(waiting.pop(form))
        for group in waiting.values():
            solve(group)
        return result

    def _evolve(self, shots: list[list[Stretch]], triggers: Floats) -> Floats:
        """Shots whose stretches have the same lengths, side by side."""
        rho = np.repeat(self._at_rest[None], len(shots), axis=0)
        now = np.array([shot[0].start for shot in shots]) if shots[0] else triggers
        columns = list(zip(*shots, strict=True))
        for stretches, chunks in zip(columns, unitaries_of(columns), strict=True):
            span = stretches[0].duration * CHUNK / stretches[0].couplings.shape[-1]
            starts = np.array([stretch.start for stretch in stretches])
            # Each chunk's unitary acts at its middle, with the damping in between.
            rho = self._damp(rho, starts + span / 2 - now)
            between = self.damping(span)
            for index, (unitary, adjoint) in enumerate(zip(chunks, chunks.conj().mT, strict=True)):
                if index:
                    rho = rho.reshape(-1, LEVELS**2).dot(between).reshape(rho.shape)
                rho = unitary @ rho @ adjoint
            now = starts + (len(chunks) - 0.5) * span
        diagonal = np.maximum(self._damp(rho, triggers - now)[:, _N, _N].real, 0)
        return diagonal / diagonal.sum(axis=1, keepdims=True)

    def _damp(self, rho: Complexes, times: Floats) -> Complexes:
        maps = np.array([self.damping(time) for time in times.round(15).tolist()])
        return (rho.reshape(-1, 1, LEVELS**2) @ maps).reshape(rho.shape)

    def stretches(self, drive: Waveform | tuple[Pulse, ...], transitions: Floats) -> list[Stretch]:
        """Each burst's couplings, in the frame that turns with these ``transitions`` (Hz)."""
        if not isinstance(drive, Waveform):
            return [_impulse(pulses, transitions) for pulses in simultaneous(drive)]
        substeps = math.ceil(1 / (drive.sample_rate * _LONGEST_STEP) - 1e-9)
        step = 1 / (drive.sample_rate * substeps)
        strength = np.pi * self._truth.rabi_01 * step * np.sqrt(_N[1:, None])
        beats = 2j * np.pi * (transitions - drive.carrier)[:, None]
        stretches = []
        for burst in drive.bursts:
            signal = _reconstruct(burst.samples, substeps, partial(self._line_gain, drive))
            start = burst.start / drive.sample_rate
            middles = np.exp(beats * (start + step * (np.arange(signal.shape[-1]) + 0.5)))
            nodes = strength * np.exp(beats * step * _GAUSS[:, None, None])
            couplings = nodes * middles * signal.conj()[:, None]
            stretches.append(Stretch(start, step * signal.shape[-1], couplings))
        return stretches

    def _line_gain(self, drive: Waveform, size: int) -> Floats | float:
        """The drive line's gain at each frequency of a Fourier transform of ``size`` samples."""
        if (line := self._truth.drive_line) is None:
            return 1.0
        frequencies = drive.carrier + np.fft.fftfreq(size, 1 / drive.sample_rate)
        offsets = np.clip((frequencies - line.reference_frequency) / 1e9, -1, 1)
        return 10 ** (line.gain_slope_db_per_ghz * offsets / 20)


def _dissipator(jump: Floats) -> Floats:
    loss, one = jump.T @ jump, np.eye(LEVELS)
    return np.kron(jump, jump) - (np.kron(loss, one) + np.kron(one, loss)) / 2


def _reconstruct(
    samples: Complexes, substeps: int, gain: Callable[[int], Floats | float]
) -> Complexes:
    """The band-limited signal through the samples, filtered, at both Gauss nodes of each step."""
    size = 1 << (len(samples) + 32).bit_length()
    shifted = np.fft.ifft(np.fft.fft(samples, size) * gain(size) * _shifts(size, substeps))
    return shifted[..., : len(samples)].swapaxes(1, 2).reshape(2, -1)


@lru_cache(maxsize=32)
def _shifts(size: int, substeps: int) -> Complexes:
    offsets = (np.arange(substeps) + 0.5 + _GAUSS[:, None]) / substeps - 0.5
    return np.exp(2j * np.pi * offsets[..., None] * np.fft.fftfreq(size))


def simultaneous(pulses: tuple[Pulse, ...]) -> list[list[Pulse]]:
    """Impulses in the order given. A gate ends where the time changes or the tones start over."""
    gates = [[pulses[0]]] if pulses else []
    for earlier, pulse in itertools.pairwise(pulses):
        if pulse.start == earlier.start and pulse.tone > earlier.tone:
            gates[-1].append(pulse)
        else:
            gates.append([pulse])
    return gates


def _impulse(pulses: list[Pulse], transitions: Floats) -> Stretch:
    """Tones of no duration, each felt only by the nearer of the qutrit's transitions."""
    progress = (np.arange(_IMPULSE_STEPS) + 0.5 + _GAUSS[:, None]) / _IMPULSE_STEPS
    couplings = np.zeros((2, LEVELS - 1, _IMPULSE_STEPS), dtype=complex)
    for pulse in pulses:
        offsets = pulse.frequency - transitions[:2]
        nearer = np.abs(offsets).argmin()
        phase = pulse.phase + 2 * np.pi * offsets[nearer] * pulse.start
        turn = np.exp(-1j * (phase + pulse.twist * (progress - 0.5)))
        couplings[:, nearer] += np.pi * pulse.amplitude / _IMPULSE_STEPS * turn
    return Stretch(pulses[0].start, 0.0, couplings)


def unitaries_of(columns: list[tuple[Stretch, ...]]) -> list[Complexes]:
    """The chunks of each column of equally long stretches, all solved in one pass."""
    if not columns:
        return []
    steps = [column[0].couplings.shape[-1] for column in columns]
    edges = [0, *itertools.accumulate(-(-count // CHUNK) for count in steps)]
    couplings = np.zeros((2, LEVELS - 1, len(columns[0]), CHUNK * edges[-1]), dtype=complex)
    for column, count, edge in zip(columns, steps, edges, strict=False):
        for shot, stretch in enumerate(column):
            couplings[:, :, shot, CHUNK * edge : CHUNK * edge + count] = stretch.couplings
    chunks = _chunk_unitaries(couplings)
    return [chunks[first:last] for first, last in itertools.pairwise(edges)]


def _chunk_unitaries(couplings: Complexes) -> Complexes:
    """From couplings (2, 3, shots, steps) to the unitary of each chunk (chunks, shots, 4, 4).

    Matrices are held with their indices first, where NumPy multiplies many of them fastest.
    """
    early, late = couplings
    exponent = np.zeros((LEVELS, LEVELS, *couplings.shape[2:]), dtype=complex)
    # Ω = −i(H₁ + H₂)/2 + (√3/12)[H₁, H₂], whose upper triangle mirrors the lower.
    exponent[_N[1:], _N[:-1]] = -0.5j * (early + late)
    exponent[_N[2:], _N[:-2]] = 3**0.5 / 12 * (early[1:] * late[:-1] - late[1:] * early[:-1])
    exponent -= exponent.conj().swapaxes(0, 1)
    stark = 1j * 3**0.5 / 6 * (early * late.conj()).imag
    exponent[_N[1:], _N[1:]] += stark
    exponent[_N[:-1], _N[:-1]] -= stark

    squarings = max(0, math.ceil(math.log2(max(np.abs(couplings).max(), 1e-9) / _STRONGEST)))
    exponent *= 0.5**squarings
    square = _product(exponent, exponent)
    tail = exponent * (1 / 6) + square * (1 / 24)
    tail[_N, _N] += 1 / 2
    unitaries = _product(square, tail)
    unitaries += exponent
    unitaries[_N, _N] += 1
    for _ in range(squarings):
        unitaries = _product(unitaries, unitaries)
    for _ in range(CHUNK.bit_length() - 1):
        unitaries = _product(unitaries[..., 1::2], unitaries[..., ::2])
    return np.ascontiguousarray(unitaries.transpose(3, 2, 0, 1))


def _product(left: Complexes, right: Complexes) -> Complexes:
    return (left[:, :, None] * right).sum(axis=1)

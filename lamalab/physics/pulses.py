"""Two-tone pulses, and what they do to an ideal qutrit and to a four-level transmon.

Everything is in the frame that turns at the calibrated f01. A drive s(t) enters as
H = s*·a† + s·a, so adding φ to every tone's phase conjugates the gate with exp(−iφn̂).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.physics.decoherence import Decoherence

Shape = Literal["sin2", "rectangular"]
MEAN_ENVELOPE: dict[Shape, float] = {"sin2": 0.5, "rectangular": 1.0}
TRANSMON_LEVELS = 4

_Progress = TypeVar("_Progress", Floats, Complexes)
_N = np.arange(TRANSMON_LEVELS)
_LOWER = np.diag(np.sqrt(_N[1:]), 1)
_QUADRATURE_VALUES, _QUADRATURE_MODES = np.linalg.eigh(_LOWER + _LOWER.T)


def envelope(shape: Shape, progress: _Progress) -> _Progress:
    """The envelope, at most 1, where ``progress`` runs from 0 to 1 across the pulse."""
    return np.sin(np.pi * progress) ** 2 if shape == "sin2" else np.ones_like(progress)


class TwoTone(NamedTuple):
    """One pulse with a tone on each of the 0-1 and 1-2 transitions; all in radians.

    An area is the time integral of that transition's matrix element, the paper's Δ. A twist
    is the phase that a detuned tone gains across the pulse, and a phase holds at its middle.
    """

    area_01: float
    area_12: float = 0.0
    twist_01: float = 0.0
    twist_12: float = 0.0
    phase_01: float = 0.0
    phase_12: float = 0.0

    def ideal_gate(self) -> Complexes:
        """The gate on a qutrit whose transitions each feel only their own rectangular tone.

        With twist_01 = −twist_12 = −2ε this is the paper's pulse matrix between diagonal phases.
        """
        twists = np.cumsum([0.0, self.twist_01, self.twist_12])
        phases = np.cumsum([0.0, self.phase_01, self.phase_12])
        coupling = np.diag([self.area_01, self.area_12], 1)
        energies, modes = np.linalg.eigh(coupling + coupling.T - np.diag(twists))
        core = (modes * np.exp(-1j * energies)) @ modes.T
        after, before = np.exp(-1j * (phases + twists / 2)), np.exp(1j * (phases - twists / 2))
        return after[:, None] * core * before


@dataclass(frozen=True)
class Drive:
    """Pulses of one shape and duration (s) on a transmon of this anharmonicity (Hz).

    Each tone also drives the other transitions, so a gate depends on the tones' *beat*:
    their relative phase 2π·anharmonicity·t at the time t when the pulse starts.

    ``gain_slope`` (dB/GHz) is how fast the drive line's gain rises with frequency. It distorts
    each sin² tone across its own bandwidth; the gain at the tone itself is part of its area.
    """

    duration: float
    anharmonicity: float
    shape: Shape = "sin2"
    gain_slope: float = 0.0

    def anharmonic_phases(self, time: float) -> Complexes:
        """What each level gains in ``time`` from the anharmonicity alone."""
        return np.exp(-1j * np.pi * self.anharmonicity * time * _N * (_N - 1))

    def gates(self, pulse: TwoTone, beats: Floats) -> Complexes:
        """The unitary at zero detuning for each beat, in the frame that follows both tones."""

        def solve(slices: int) -> Complexes:
            half = self.anharmonic_phases(self.duration / slices / 2)
            steps = half[:, None] * self._kicks(pulse, beats, slices) * half
            while len(steps) > 1:
                steps = steps[1::2] @ steps[::2]
            return steps[0]

        entering = np.exp(-0.5j * np.outer(beats, _N * (_N - 1)))[:, None, :]
        leaving = (entering * self.anharmonic_phases(self.duration)).conj().swapaxes(1, 2)
        return leaving * self._extrapolated(solve) * entering

    def propagate(
        self,
        pulse: TwoTone,
        operators: Complexes,
        *,
        beats: Floats,
        detunings: Floats,
        decoherence: Decoherence,
        backward: bool = False,
        level_2_shifts: Floats | float = 0.0,
    ) -> Complexes:
        """Carry density matrices through the pulse, or observables back through it.

        ``operators`` has the shape (k, 4, 4) and the result (beats, detunings, k, 4, 4).
        ``level_2_shifts`` (Hz) move level 2 alone, as the charge parity does; one per detuning.
        """
        size = TRANSMON_LEVELS**2
        shape = (len(beats), len(detunings), len(operators), TRANSMON_LEVELS, TRANSMON_LEVELS)
        units = np.eye(size, dtype=complex).reshape(size, *shape[-2:])
        shifts = np.outer(detunings, _N) + np.outer(level_2_shifts, _N == 2)

        def solve(slices: int) -> Complexes:
            time = self.duration / slices / 2
            damping = decoherence.evolve(units, time).reshape(size, size)
            kicks = self._kicks(pulse, beats, slices)
            kicks = np.einsum("sbij,sbkl->sbjlik", kicks, kicks.conj())
            kicks = damping @ kicks.reshape(slices, len(beats), size, size) @ damping
            half = self.anharmonic_phases(time) * np.exp(-2j * np.pi * time * shifts)
            turn = (half[:, :, None] * half[:, None, :].conj()).reshape(-1, size)
            turn = np.repeat(turn, len(operators), axis=0)
            if backward:
                kicks, turn = kicks[::-1].conj().swapaxes(-1, -2), turn.conj()
            rows = np.broadcast_to(operators, shape).reshape(len(beats), -1, size)
            for kick in kicks:
                rows = (rows * turn) @ kick * turn
            return rows.reshape(shape)

        return self._extrapolated(solve)

    def _extrapolated(self, solve: Callable[[int], Complexes]) -> Complexes:
        """Richardson's extrapolation of a split-step solution, whose error is even in the step."""
        beat_periods = abs(self.anharmonicity) * self.duration
        slices = 2 ** math.ceil(math.log2(max(64, 20 * beat_periods)))
        return (4 * solve(2 * slices) - solve(slices)) / 3

    def _kicks(self, pulse: TwoTone, beats: Floats, slices: int) -> Complexes:
        """exp(−i(s*·a† + s·a)dt) in the middle of each slice; shape (slices, beats, 4, 4)."""
        progress = ((np.arange(slices) + 0.5) / slices)[:, None]
        beat = beats + 2 * np.pi * self.anharmonicity * self.duration * progress
        if self.gain_slope:  # a gain of exp(κf) is a shift by the imaginary time κ/2πi
            kappa = self.gain_slope * 1e-9 * math.log(10) / 20
            progress = progress + kappa / (2j * np.pi * self.duration)
        tone_01 = np.exp(1j * (pulse.phase_01 + pulse.twist_01 * (progress - 0.5)))
        tone_12 = np.exp(1j * (pulse.phase_12 + pulse.twist_12 * (progress - 0.5) + beat))
        weight = envelope(self.shape, progress) / MEAN_ENVELOPE[self.shape] / slices
        signal = (weight * (pulse.area_01 * tone_01 + pulse.area_12 / np.sqrt(2) * tone_12))[
            ..., None
        ]
        frame = np.exp(-1j * np.angle(signal) * _N)[..., None] * _QUADRATURE_MODES
        turned = frame * np.exp(-1j * np.abs(signal) * _QUADRATURE_VALUES)[..., None, :]
        return turned @ frame.conj().swapaxes(-1, -2)

"""The fringes of several probes, evaluated side by side."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Complexes, Floats
from lamalab.inference.outcome_counts import LEAST_PROBABILITY
from lamalab.physics import Model, Probe


class Fringes:
    """Results have the shape (probes, outcomes, detunings), and no probability is zero.

    A detuning (Hz) beyond the model's span counts as the span's end.
    """

    def __init__(self, model: Model, probes: Sequence[Probe]) -> None:
        fringes = [model.fringe(probe) for probe in probes]
        self._model = model
        self._coefficients = np.array([fringe.coefficients for fringe in fringes])
        self.phases = np.array([fringe.phase for fringe in fringes])
        """Each probe's feedback phase (rad)."""
        self.times = np.array([fringe.time for fringe in fringes])
        """The time (s) over which each probe accumulates its phase."""

    def probabilities(self, detunings: ArrayLike) -> Floats:
        """P(outcome | detuning)."""
        return self._sum(detunings, self._coefficients.shape[2])

    def washed_out(self, detunings: ArrayLike) -> Floats:
        """The same with the phase lost: each fringe's mean."""
        return self._sum(detunings, 1)

    def slopes(self, detuning: float) -> tuple[Floats, Floats]:
        """P and dP/d(detuning) at one detuning; shape (probes, outcomes)."""
        step = 1e-5 / max(np.abs(self.times).max(), 1e-9)
        pair = self.probabilities([detuning - step, detuning + step])
        return pair.mean(axis=2), (pair[..., 1] - pair[..., 0]) / (2 * step)

    def harmonics(self, detunings: ArrayLike) -> Complexes:
        """Terms whose real parts add up to P; shape (probes, outcomes, harmonics, detunings)."""
        order = np.arange(self._coefficients.shape[2])[:, None]
        series, angles = self._series(detunings, len(order))
        return series * np.exp(-1j * order * angles[:, None, None])

    def _sum(self, detunings: ArrayLike, harmonics: int) -> Floats:
        series, angles = self._series(detunings, harmonics)
        turn, total = np.exp(-1j * angles)[:, None], series[:, :, -1]
        for harmonic in range(harmonics - 2, -1, -1):
            total = total * turn + series[:, :, harmonic]
        return np.maximum(total.real, LEAST_PROBABILITY)

    def _series(self, detunings: ArrayLike, harmonics: int) -> tuple[Complexes, Floats]:
        grid = self._model.grid(np.clip(np.asarray(detunings, dtype=float), *self._model.span))
        kept = self._coefficients[:, :, :harmonics]
        series = (kept.reshape(-1, kept.shape[-1]) @ grid.basis).reshape(*kept.shape[:-1], -1)
        return series, 2 * np.pi * np.outer(self.times, grid.detunings) + self.phases[:, None]

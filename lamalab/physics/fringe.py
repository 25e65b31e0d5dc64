"""Outcome probabilities as a function of detuning: a short Fourier series for each probe."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from lamalab.arrays import Complexes, Floats


class Probe(NamedTuple):
    """One Ramsey experiment: prepare ``state``, wait, apply the ``readout`` gate.

    ``delay`` (s) is the gap between the pulses. ``phase`` (rad) turns ωt into ωt + phase.
    """

    delay: float
    phase: float = 0.0
    state: str = "xy"
    readout: str = "fourier"


@dataclass(frozen=True, eq=False)
class Fringe:
    """P(outcome | ω) = Re Σ_m c[outcome, m](ω)·exp(−im(ω·time + phase)).

    The field also acts during the pulses, so each c varies slowly with ω. It is held as
    a Chebyshev series, on the last axis of ``coefficients``; ideal gates need one term.
    """

    time: float
    phase: float
    coefficients: Complexes

    @cached_property
    def contrast(self) -> float:
        """Σ m²|c_m|²/c_0: about twice one shot's Fisher information on the phase."""
        size = np.linalg.norm(self.coefficients, axis=-1)
        slopes = (size * np.arange(size.shape[1])) ** 2
        return float((slopes / np.maximum(size[:, :1], 1e-12)).sum())


@dataclass(frozen=True, eq=False)
class Grid:
    """Detunings (Hz) at which one model's fringes are evaluated again and again."""

    detunings: Floats
    span: tuple[float, float]
    terms: int

    @cached_property
    def basis(self) -> Floats:
        """The Chebyshev polynomials at the detunings; shape (terms, detunings)."""
        if self.terms == 1:
            return np.ones((1, len(self.detunings)))
        low, high = self.span
        scaled = (2 * self.detunings - low - high) / (high - low)
        return np.asarray(chebvander(scaled, self.terms - 1).T, dtype=float)

    def probabilities(self, fringe: Fringe) -> Floats:
        """P(outcome | detuning); shape (outcomes, detunings)."""
        return self.evaluate(fringe.coefficients, fringe.time, fringe.phase)

    def evaluate(self, rows: Complexes, time: Floats | float, phase: Floats | float) -> Floats:
        """Sum the series of each row of coefficients, at one time and phase or a column of them."""
        turn = np.exp(-1j * (2 * np.pi * time * self.detunings + phase))
        if self.terms > 1:
            rows = (rows.reshape(-1, self.terms) @ self.basis).reshape(*rows.shape[:2], -1)
        total = rows[:, -1]
        for harmonic in range(rows.shape[1] - 2, -1, -1):
            total = total * turn + rows[:, harmonic]
        return total.real

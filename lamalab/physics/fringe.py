"""Outcome probabilities as a function of detuning: a short Fourier series for each probe."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import DTypeLike

from lamalab.arrays import Complexes, Floats, Integers


class Probe(NamedTuple):
    """One Ramsey experiment: prepare ``state``, wait, apply the ``readout`` gate.

    ``delay`` (s) is the gap between the pulses. ``phase`` (rad) turns ωt into ωt + phase.
    Without a reset, ``previous`` is the outcome of the shot just before. It is None for a shot
    that starts at rest, and in every plan or program, since it changes nothing that is played.
    """

    delay: float
    phase: float = 0.0
    state: str = "xy"
    readout: str = "fourier"
    previous: int | None = None

    @property
    def gates(self) -> tuple[str, str]:
        """The names of the state and of the readout gate."""
        return self.state, self.readout

    @property
    def order(self) -> tuple[float, float, str, str, int]:
        """A key to sort probes by, since ``previous`` may be None."""
        return *self[:4], -1 if self.previous is None else self.previous


class Fringe(NamedTuple):
    """P(outcome | ω) = Re Σ_m c[outcome, m](ω)·exp(−imθ), with θ = ω·time + phase.

    The field also acts during the pulses, so each c varies slowly with ω. It is held as
    a Chebyshev series, on the last axis of ``coefficients``; ideal gates need one term.
    """

    time: float
    phase: float
    coefficients: Complexes
    numerators: Floats
    """The same series as N(u)/(1 + u²)^M in u = tan(θ/2); N's highest power comes first.

    One tangent and a real polynomial cost a fifth of what complex exponentials do.
    """
    contrast: float
    """Σ m²|c_m|²/c_0: about twice one shot's Fisher information on the phase."""

    @classmethod
    def of(cls, time: float, coefficients: Complexes) -> "Fringe":
        """The fringe with these coefficients, at no feedback phase."""
        numerators = (_half_angle(coefficients.shape[1]) @ coefficients).real.copy()
        contrast = 0.0
        for powers in np.vecdot(coefficients, coefficients).real.tolist():
            scale = (powers[0] + 1e-24) ** -0.5
            for m in range(1, len(powers)):
                contrast += m * m * powers[m] * scale
        return cls(time, 0.0, coefficients, numerators, contrast)


@dataclass(eq=False, slots=True)
class Grid:
    """Detunings (Hz) at which one model's fringes are evaluated again and again."""

    detunings: Floats
    basis: Floats
    """The Chebyshev polynomials at the detunings; shape (terms, detunings)."""

    @classmethod
    def at(
        cls, detunings: Floats, span: tuple[float, float], terms: int, dtype: DTypeLike = float
    ) -> "Grid":
        """The grid for series of ``terms`` terms over ``span``."""
        basis = np.empty((terms, len(detunings)), dtype)
        basis[0] = 1.0
        if terms > 1:
            basis[1] = (2 * detunings - sum(span)) / (span[1] - span[0])
        known = 1
        while known < terms - 1:  # T(n + k) = 2·T(n)·T(k) − T(n − k) doubles the terms known
            new = basis[known + 1 : 2 * known + 1]
            np.multiply(2 * basis[known], basis[1 : len(new) + 1], out=new)
            new -= basis[known - len(new) : known][::-1]
            known *= 2
        return cls(detunings, basis)

    def __getitem__(self, part: slice | Integers) -> "Grid":
        return Grid(self.detunings[part], self.basis[:, part])

    def probabilities(self, fringe: Fringe) -> Floats:
        """P(outcome | detuning); shape (outcomes, detunings)."""
        return np.maximum(self.evaluate(fringe.numerators, fringe.time, fringe.phase), 0.0)

    def probability(self, fringe: Fringe, outcome: int) -> Floats:
        """One row of `probabilities`, in which rounding may leave −1e-16 for a zero."""
        row = fringe.numerators[outcome]
        half_angles = self.detunings * (math.pi * fringe.time)
        if fringe.phase:
            half_angles += fringe.phase / 2
        return half_angle_series(
            row[:, 0].tolist() if row.shape[1] == 1 else row @ self.basis, half_angles
        )

    def evaluate(self, rows: Floats, time: Floats | float, phase: Floats | float) -> Floats:
        """Sum each row of `Fringe.numerators`, at one time and phase or a column of them."""
        # As a matrix product, a column times a row is three times as fast.
        half_angles = np.reshape(np.pi * time, (-1, 1)).dot(self.detunings[None])
        if np.count_nonzero(phase):
            half_angles += phase / 2
        by_power = rows.swapaxes(0, 1)
        if (terms := len(self.basis)) > 1:
            by_power = (by_power.reshape(-1, terms) @ self.basis).reshape(*by_power.shape[:2], -1)
        return half_angle_series(by_power, half_angles)


def half_angle_series(numerator: Floats | list[float], half_angles: Floats) -> Floats:
    """N(u)/(1 + u²)^M by Horner's rule. It works in place, and uses up ``half_angles``."""
    u = np.tan(half_angles, out=half_angles)
    total = u * numerator[0]
    for coefficient in numerator[1:-1]:
        total += coefficient
        total *= u
    total += numerator[-1]
    u *= u
    u += 1.0
    for _ in range(len(numerator) // 2):
        total /= u
    return total


@cache
def _half_angle(harmonics: int) -> Complexes:
    """Column m is exp(−imθ)·(1 + u²)^M = (1 − iu)^(M + m)·(1 + iu)^(M − m), in powers of u."""
    top, back, forth = harmonics - 1, Polynomial([1, -1j]), Polynomial([1, 1j])
    columns = [(back ** (top + m) * forth ** (top - m)).coef[::-1] for m in range(harmonics)]
    return np.array(columns, dtype=complex).T

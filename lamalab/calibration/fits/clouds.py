"""The readout fit: the clouds of single shots in the IQ plane, and how well they part."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.calibration.findings import Figure, Finding, FitError
from lamalab.calibration.fits.curve import robust_std
from lamalab.calibration.plots import Axis, Plot, Series

_FOLDS = 5
_FEWEST_SHOTS, _ENOUGH_SHOTS, _MOST_FITTED, _MOST_SHOWN = 20, 200, 8000, 1500
_ROUNDS = 15
_STRAY_DENSITY = 1e-5  # in units of a cloud's own area
_LEAST_CONTRAST = 0.2


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Gaussian cloud of any shape per level, and each prepared state's share in each.

    Decay and faulty preparation thus do not pull the clouds. The last share is that of
    stray points, which belong to none.
    """

    means: Floats
    covariances: Floats
    shares: Floats
    stray_density: float

    @classmethod
    def fit(cls, shots: Sequence[Complexes]) -> Self:
        """By expectation-maximisation, from each prepared state's median."""
        groups = [_pairs(group[:: math.ceil(len(group) / _MOST_FITTED)]) for group in shots]
        points, size = np.concatenate(groups), len(groups)
        means = np.array([np.median(group, axis=0) for group in groups])
        centred = np.concatenate([group - mean for group, mean in zip(groups, means, strict=True)])
        widths = np.array([robust_std(axis) or axis.std() for axis in centred.T])
        widths = np.maximum(widths, 1e-6 * (widths.max() or np.ptp(points) or 1))
        covariances = np.array([np.diag(widths**2)] * size)
        shares = np.eye(size, size + 1) * 0.9 + 0.1 / (size + 1)
        prepared = np.repeat(np.eye(size), [len(group) for group in groups], axis=0)
        mixture = cls(means, covariances, shares, _STRAY_DENSITY / widths.prod())
        for _ in range(_ROUNDS):
            belongs = mixture._densities(points) * (prepared @ mixture.shares)
            belongs /= belongs.sum(axis=1, keepdims=True)
            shares = (prepared.T @ belongs + 0.1) / prepared.sum(axis=0)[:, None]
            weights = belongs.T[:size] / (belongs.sum(axis=0)[:size, None] + 1e-9)
            means = weights @ points
            offsets = points - means[:, None]
            own = (weights[..., None] * offsets).mT @ offsets + 1e-4 * np.diag(widths**2)
            # Few shots tell little of a cloud's own shape, so it leans on the common one.
            lean = 100 / (100 + len(points) / size)
            covariances = (1 - lean) * own + lean * own.mean(axis=0)
            mixture = cls(means, covariances, shares, mixture.stray_density)
        return mixture

    def classify(self, points: Complexes) -> Integers:
        """The prepared state under which each point is likeliest."""
        return (self._densities(_pairs(points))[:, :-1] @ self.shares[:, :-1].T).argmax(axis=1)

    def outline(self, level: int) -> Series:
        """The ellipse at two standard deviations."""
        angles = np.linspace(0, 2 * np.pi, 80)
        ring = 2 * np.linalg.cholesky(self.covariances[level]) @ [np.cos(angles), np.sin(angles)]
        x, y = ring + self.means[level][:, None]
        return Series(x, y, "line", level)

    def _densities(self, points: Floats) -> Floats:
        roots = np.linalg.cholesky(self.covariances)
        white = (points - self.means[:, None]) @ np.linalg.inv(roots).mT
        exponent = np.minimum((white[..., 0] ** 2 + white[..., 1] ** 2) / 2, 600)
        clouds = np.exp(-exponent).T / (2 * np.pi * roots[:, 0, 0] * roots[:, 1, 1])
        return np.column_stack([clouds, np.full(len(points), self.stray_density)])


def fit_readout(shots: Sequence[Complexes], unit: str = "") -> tuple[Finding, Floats]:
    """The fidelity, and P(assigned | prepared), from shots that the classifier has not seen."""
    fewest = min(map(len, shots))
    if fewest < _FEWEST_SHOTS:
        raise FitError(f"each state needs at least {_FEWEST_SHOTS} shots, not {fewest}")
    if all(np.ptp(_pairs(group), axis=0).max() == 0 for group in shots):
        raise FitError("all shots of each state are the same point; these are no single shots")
    counts = np.zeros((len(shots), len(shots)))
    for fold in range(_FOLDS):
        held = slice(fold, None, _FOLDS)
        mixture = Mixture.fit([np.delete(group, held) for group in shots])
        for row, group in zip(counts, shots, strict=True):
            row += np.bincount(mixture.classify(group[held]), minlength=len(shots))
    totals = counts.sum(axis=1)
    matrix = counts / totals[:, None]
    hits = (counts.diagonal() + 1) / (totals + 2)  # so that no errors do not mean no error bar
    std = math.sqrt((hits * (1 - hits) / totals).sum()) / len(shots)
    warnings = coinciding(matrix, fewest)
    if not warnings and matrix.diagonal().min() < 0.6:
        worst = matrix.diagonal().argmin()
        warnings.append(
            f"Only {matrix[worst, worst]:.0%} of the shots of |{worst}⟩ are told right."
        )
    if fewest < _ENOUGH_SHOTS:
        warnings.append(f"With only {fewest} shots of a state, the matrix is a rough one.")
    figures = {"assignment_fidelity": Figure(matrix.diagonal().mean(), std)}
    return Finding(figures, (cloud_plot(shots, mixture, unit),), tuple(warnings)), matrix


def coinciding(matrix: Floats, shots: int) -> list[str]:
    """A warning for each two states whose rows of an assignment matrix hardly differ."""
    least = _LEAST_CONTRAST + 2 / math.sqrt(shots)
    return [
        f"The clouds of |{one}⟩ and |{other}⟩ coincide, or nearly: the two cannot be told apart. "
        "Check the preparing pulses and the readout's frequency and power."
        for one, other in itertools.combinations(range(len(matrix)), 2)
        if np.abs(matrix[one] - matrix[other]).sum() / 2 < least
    ]


def cloud_plot(shots: Sequence[Complexes], mixture: Mixture | None, unit: str) -> Plot:
    """A sample of each state's shots, and the fitted clouds."""
    series = []
    for level, group in enumerate(shots):
        shown = group[:: math.ceil(len(group) / _MOST_SHOWN)]
        series.append(Series(shown.real, shown.imag, "cloud", level, f"prepared in |{level}⟩"))
    series += [mixture.outline(level) for level in range(len(shots))] if mixture else []
    return Plot(Axis("I", unit), Axis("Q", unit), tuple(series), same_scale=bool(unit))


def _pairs(points: Complexes) -> Floats:
    return np.column_stack([points.real, points.imag])

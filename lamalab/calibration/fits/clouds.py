"""The clouds of single shots in the IQ plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.calibration.fits.least_squares import robust_std
from lamalab.calibration.plots import Axis, Plot, Series

_MOST_FITTED, _MOST_SHOWN = 8000, 1500
_ROUNDS = 15
_OUTLIER_DENSITY = 1e-5  # in units of a cloud's own area
_MOST_NEIGHBOURS = 25


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Gaussian cloud of any shape per level, and each prepared state's share in each.

    Decay and faulty preparation thus do not pull the clouds. The last share is that of
    outliers, which belong to none.
    """

    means: Floats
    covariances: Floats
    shares: Floats
    outlier_density: float

    @classmethod
    def fit(cls, shots: Sequence[Complexes]) -> Self:
        """By expectation-maximisation, from each prepared state's median."""
        groups = [_pairs(_thinned(group, _MOST_FITTED)) for group in shots]
        points, size = np.concatenate(groups), len(groups)
        means = np.array([np.median(group, axis=0) for group in groups])
        centred = np.concatenate([group - mean for group, mean in zip(groups, means, strict=True)])
        widths = np.array([robust_std(axis) or axis.std() for axis in centred.T])
        widths = np.maximum(widths, 1e-6 * (widths.max() or np.ptp(points) or 1))
        covariances = np.array([np.diag(widths**2)] * size)
        shares = np.eye(size, size + 1) * 0.9 + 0.1 / (size + 1)
        prepared = np.repeat(np.eye(size), [len(group) for group in groups], axis=0)
        mixture = cls(means, covariances, shares, _OUTLIER_DENSITY / widths.prod())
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
            mixture = cls(means, covariances, shares, mixture.outlier_density)
        return mixture

    def classify(self, points: Complexes) -> Integers:
        """The prepared state under which each point is likeliest."""
        return (self._densities(_pairs(points)) @ self.shares.T).argmax(axis=1)

    def vote(self, shots: Sequence[Complexes], points: Complexes) -> Integers:
        """The state that is densest among the ``shots`` nearest to each point, in cloud widths."""
        groups = [_pairs(_thinned(group, _MOST_FITTED)) for group in shots]
        sizes = np.array([len(group) for group in groups])
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariances.mean(axis=0))).T
        count = min(math.isqrt(sizes.min()), _MOST_NEIGHBOURS)
        _, nearest = KDTree(np.concatenate(groups) @ whiten).query(_pairs(points) @ whiten, count)
        states = np.arange(len(groups)).repeat(sizes)[nearest]
        votes = [(states == state).sum(axis=1) / size for state, size in enumerate(sizes)]
        return np.argmax(votes, axis=0)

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
        return np.column_stack([clouds, np.full(len(points), self.outlier_density)])


def cloud_plot(
    shots: Sequence[Complexes], mixture: Mixture | None, unit: str, names: Sequence[str] = "012"
) -> Plot:
    """A sample of each state's shots, less any that would dwarf the rest, and the fitted clouds."""
    series = []
    for level, group in enumerate(shots):
        shown = _thinned(group, _MOST_SHOWN)
        away = np.abs(shown - complex(*np.median(_pairs(shown), axis=0)))
        shown = shown[away <= 5 * np.quantile(away, 0.97)]
        label = f"prepared in |{names[level]}⟩"
        series.append(Series(shown.real, shown.imag, "cloud", level, label))
    series += [mixture.outline(level) for level in range(len(shots))] if mixture else []
    spans = np.ptp(np.hstack([[each.x, each.y] for each in series]), axis=1)
    alike = bool(spans.max() < 10 * spans.min())  # else the two may not even share a unit
    return Plot(Axis("I", unit), Axis("Q", unit), tuple(series), same_scale=alike)


def _thinned(points: Complexes, most: int) -> Complexes:
    return points[:: math.ceil(len(points) / most)]


def _pairs(points: Complexes) -> Floats:
    return np.column_stack([points.real, points.imag])

"""Least squares that is robust to outliers, with error bars that allow for a poor model."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from scipy.optimize import least_squares

from lamalab.arrays import Complexes, Floats

Residuals = Callable[[Floats], Floats]
Bounds = tuple[ArrayLike, ArrayLike]
Mask = NDArray[np.bool_]

_FREE = (-np.inf, np.inf)
_OUTLIER = 6.0  # robust standard deviations
_MOST_OUTLIERS = 0.15
_ROUNDING = 1e-7  # the least noise; residuals are to be scaled so that the signal is about 1
_ONE_SIGMA = stats.norm.cdf(1)


@dataclass(frozen=True, eq=False)
class CurveFit:
    """The best parameters, their covariance, and the residuals of the points that were kept."""

    values: Floats
    covariance: Floats
    residuals: Floats

    @property
    def stds(self) -> Floats:
        """Each parameter's standard uncertainty."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def freedom(self) -> int:
        """The degrees of freedom."""
        return max(len(self.residuals) - len(self.values), 1)

    @property
    def squares(self) -> float:
        """The sum of the squared residuals."""
        return float(self.residuals @ self.residuals) + len(self.residuals) * _ROUNDING**2

    def std_of(self, function: Callable[[Floats], float]) -> float:
        """The uncertainty of a function of the parameters, to first order."""
        steps = 1e-6 * np.maximum(np.abs(self.values), 1)
        slopes = [function(self.values + step) - function(self.values) for step in np.diag(steps)]
        gradient = np.array(slopes) / steps
        return math.sqrt(max(gradient @ self.covariance @ gradient, 0))

    def chance_against(self, squares: float, added: int, colour: float = 1.0) -> float:
        """The probability that ``added`` needless parameters bring ``squares`` down this far.

        ``colour`` is how many times the mean noise power they can draw on.
        """
        ratio = (squares - self.squares) / added / (colour * self.squares / self.freedom)
        return float(stats.f.sf(ratio, added, self.freedom))


def fit_curve(
    residuals: Residuals, start: ArrayLike, bounds: Bounds = _FREE, *, weighted: bool = False
) -> CurveFit:
    """Minimise the residuals, which come in the order of the sweep. Parameters are about 1.

    The noise is taken from the residuals' scatter; that of ``weighted`` ones is at least 1.
    Correlated residuals count as fewer points.
    """
    fit = least_squares(
        residuals, np.clip(start, *bounds), bounds=bounds, x_scale="jac", max_nfev=80
    )
    freedom = max(len(fit.fun) - len(fit.x), 1)
    scatter = fit.fun @ fit.fun / freedom * stats.t.ppf(_ONE_SIGMA, freedom) ** 2
    variance = max(scatter, 1 if weighted else _ROUNDING**2) * correlation_factor(fit.fun)
    # No pseudo-inverse: a direction that the data leave free must get a huge error, not none.
    _, singular, directions = np.linalg.svd(fit.jac, full_matrices=False)
    spread = directions.T / np.maximum(singular, 1e-12 * max(singular[0], 1))
    return CurveFit(fit.x, variance * spread @ spread.T, fit.fun)


def inliers(
    residuals: Residuals, start: ArrayLike, bounds: Bounds = _FREE, *, weighted: bool = False
) -> Mask:
    """Which points are not outliers, by a fit that gives far points almost no weight."""
    values, least = np.clip(start, *bounds), 1 if weighted else _ROUNDING
    for _ in range(2):
        scale = 3 * max(robust_std(residuals(values)), least)
        values = least_squares(
            residuals, values, bounds=bounds, loss="cauchy", f_scale=scale, max_nfev=25
        ).x
    misses = np.abs(residuals(values))
    freedom = max(len(misses) - len(values), 1)
    noise = max(robust_std(misses) * len(misses) / freedom, least)
    # A median of few misses may be small by chance; it is worth under half as many points.
    far = max(_OUTLIER, stats.t.isf(2e-4, 0.4 * freedom))
    return misses <= max(far * noise, np.quantile(misses, 1 - _MOST_OUTLIERS))


def robust_std(deviations: Floats) -> float:
    """The standard deviation about zero, from the median size."""
    return 1.4826 * float(np.median(np.abs(deviations)))


def correlation_factor(residuals: Floats) -> float:
    """The factor (1 + r)/(1 − r) on a variance, for the lag-one correlation r beyond chance."""
    correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    if correlation < 2 / math.sqrt(len(residuals)):
        return 1.0
    return min((1 + correlation) / (1 - correlation), len(residuals))


def projected(points: Complexes) -> Floats:
    """IQ points along the direction in which they vary most, with any lone peak upwards."""
    return ((points - points.mean()) / direction(points)).real


def direction(points: Complexes) -> complex:
    """The unit vector along which `projected` measures."""
    centred = points - points.mean()
    unit = complex(np.exp(0.5j * np.angle((centred**2).sum())))
    return unit if ((centred / unit).real ** 3).sum() >= 0 else -unit

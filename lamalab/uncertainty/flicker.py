"""What 1/f noise does to averages over windows of time.

For the one-sided density A²/f, the covariance of two moments τ apart is −A²·ln τ plus a
constant. The constant is infinite, and drops out of any difference of readings. All variances
here are in units of A², and all times in seconds.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats

_FAR = 20.0  # in durations; further apart, the closed form loses its digits and a series serves
_ALIASES = 2000


def covariance(distance: ArrayLike, first: ArrayLike, second: ArrayLike) -> Floats:
    """Of the means over two windows of these durations, whose middles are ``distance`` apart."""
    distance, first, second = np.broadcast_arrays(np.abs(distance), first, second)
    outer, inner = (first + second) / 2, (first - second) / 2
    corners = [_twice_integrated_log(distance + shift) for shift in (outer, -outer, inner, -inner)]
    near = (corners[0] + corners[1] - corners[2] - corners[3]) / (first * second)
    far = np.maximum(distance, outer)
    series = np.log(far) - (first**2 + second**2) / (24 * far**2)
    return -np.where(distance > _FAR * outer, series, near)


def difference_variance(distance: float, first: float, second: float) -> float:
    """Of one window's mean less another's: 4·ln 2 back to back, 2·ln(distance/T) + 3 far apart."""
    return float(difference_variances(distance, first, second))


def difference_variances(distance: ArrayLike, first: ArrayLike, second: ArrayLike) -> Floats:
    """`difference_variance` for many windows at once."""
    own = 3 - np.log(np.multiply(first, second))  # each window's covariance with itself
    return np.maximum(0.0, own - 2 * covariance(distance, first, second))


def variance_within(duration: ArrayLike, longer: ArrayLike) -> Floats:
    """Of a window's mean less the mean of a longer window that holds it somewhere."""
    return np.maximum(0.0, np.log(np.divide(longer, duration)))


def allan_variance(tau: float, period: float, exposure: float) -> float:
    """For points that come every ``period`` and each average over ``exposure``.

    It is 2·ln 2 without dead time. Dead time adds to it at short averaging times ``tau``.
    """
    count = max(1, round(tau / period))
    lags = np.arange(2 * count)
    pairs = np.where(lags < count, 2 * count - 3 * lags, lags - 2 * count) * np.where(lags, 2, 1)
    return float(pairs @ covariance(lags * period, exposure, exposure)) / (2 * count**2)


def spectral_density(frequencies: Floats, period: float, exposure: float) -> Floats:
    """The one-sided power density (1/Hz) of such points, with the noise that aliases into them."""
    coarse = np.linspace(0, 0.5 / period, 9)
    orders = np.arange(1, _ALIASES + 1)[:, None] / period
    images = np.r_[orders - coarse, orders + coarse]
    aliased = (np.sinc(images * exposure) ** 2 / images).sum(axis=0)
    # A short exposure lets in noise from beyond the images that were summed.
    beyond = 1.5 - np.euler_gamma - math.log(2 * np.pi * _ALIASES * exposure / period)
    aliased += 2 * period * max(0.0, beyond)
    own = np.sinc(frequencies * exposure) ** 2 / frequencies
    return own + np.interp(frequencies, coarse, aliased)


def _twice_integrated_log(x: Floats) -> Floats:
    return x**2 * (np.log(np.maximum(np.abs(x), 1e-300)) / 2 - 0.75)

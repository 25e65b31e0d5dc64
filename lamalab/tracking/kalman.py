"""Carry knowledge from point to point: Kalman filters for a random walk, one for each rate.

A point measures the field's mean over its duration T. For a walk of rate r, that mean differs
from the field at the point's start by the variance r²T/3, and shares r²T/2 with its end.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from lamalab.arrays import Floats

_RATIO = 1.6  # between neighbouring rates
_JITTER_ODDS = 0.02  # of each jitter against none
_ALARM = 15.0  # ln of the odds against a given rate
_MOST_PER_POINT = 2.0  # of those, so that one jump is not taken for a faster drift
_UNEVENNESS = 1e-4  # in r²T, the variance from weighing a point's moments not quite alike


class Gaussian(NamedTuple):
    """A detuning and its standard deviation, in Hz."""

    mean: float
    std: float


class _Update(NamedTuple):
    """What a point does to a filter. The values are numbers, or arrays for several rates."""

    surprise: Any
    spread: Any
    mean: Any
    variance: Any
    end_mean: Any
    end_variance: Any


def _update(
    mean: Any,
    variance: Any,
    diffusion: Any,
    own: Gaussian,
    gap: float,
    duration: float,
    jitter: Any = 0.0,
) -> _Update:
    """``mean`` and ``variance`` are those at the end of the point before."""
    of_mean = variance + diffusion * (gap + duration / 3) + jitter
    with_end = variance + diffusion * (gap + duration / 2)
    noise = own.std**2 + diffusion * (_UNEVENNESS * duration)
    surprise, spread = own.mean - mean, of_mean + noise
    gain, end_gain = of_mean / spread, with_end / spread
    end_variance = variance + diffusion * (gap + duration) - end_gain * with_end
    means = mean + gain * surprise, mean + end_gain * surprise
    return _Update(surprise, spread, means[0], gain * noise, means[1], end_variance)


class DriftFilter(ABC):
    """Knows the field at the end of the latest point."""

    _mean = _variance = _diffusion = 0.0
    jitter_variance = 0.0
    """Of the part of the field that is new in each point, in Hz²."""
    too_slow = False
    """Whether a rate was given that is clearly too low."""

    def predict(self, gap: float, duration: float) -> Gaussian:
        """The mean of a point that begins after ``gap`` and lasts for ``duration`` (s)."""
        variance = self._variance + self._diffusion * (gap + duration / 3)
        return Gaussian(self._mean, math.sqrt(variance))

    @abstractmethod
    def restart(self, found: Gaussian, duration: float, tolerance: float) -> None:
        """Forget everything but the field's mean over the last ``duration`` seconds.

        That it was found at all shows that it moved little more than ``tolerance`` (Hz).
        """

    @abstractmethod
    def update(self, own: Gaussian, gap: float, duration: float) -> Gaussian:
        """Learn from what a point's own shots say; returns the estimate of its mean."""

    @abstractmethod
    def rate(self, quantile: float = 0.5) -> float:
        """The rate (Hz/√s) that this much of the probability lies below."""


class LearntDrift(DriftFilter):
    """Weighs rates from ``slowest`` to ``fastest`` (Hz/√s) by how well each predicts the points.

    A signal that changes sign within a few points is no random walk, and would be taken for shot
    noise. So each rate is also tried with a jitter: a part of the field that is new in each point.

    Args:
        jitters: Their standard deviations in Hz, ascending from 0.
        change: The probability of a neighbouring rate or jitter in the next point.
    """

    def __init__(self, slowest: float, fastest: float, jitters: Floats, change: float) -> None:
        count = 2 + max(0, math.ceil(math.log(fastest / slowest, _RATIO)))
        self._rates = slowest * _RATIO ** np.arange(count)
        self._diffusions = np.tile(self._rates**2, len(jitters))
        self._jitters = np.repeat(jitters**2, count)
        self._moves = np.kron(_moves(len(jitters), change * _JITTER_ODDS), _moves(count, change))
        self._below = np.tile(
            np.triu(np.ones((count, count))) - np.eye(count) / 2, (len(jitters), 1)
        )
        self.restart(Gaussian(0.0, 0.0), 0.0, math.inf)

    def restart(self, found: Gaussian, duration: float, tolerance: float) -> None:
        """Slower rates start out less likely, so that a band is narrow only once it is earned."""
        wander = np.sqrt(self._diffusions * duration) / tolerance + 1e-6
        weights = wander / (1 + wander**2 + self._jitters / tolerance**2) ** 3
        weights[self._jitters > 0] *= _JITTER_ODDS
        self._weights, self._mean = weights / weights.sum(), found.mean
        self._offsets = np.zeros(len(weights))  # of each filter's mean from that of all
        self._variances = found.std**2 + self._diffusions * duration / 3 + self._jitters
        self._summarise(self._weights.dot(self._variances))

    def update(self, own: Gaussian, gap: float, duration: float) -> Gaussian:
        relative = Gaussian(own.mean - self._mean, own.std)
        new = _update(
            self._offsets, self._variances, self._diffusions, relative, gap, duration, self._jitters
        )
        misses = new.surprise * new.surprise / new.spread
        weights = self._weights * np.exp((misses.item(misses.argmin()) - misses) / 2)
        weights /= np.sqrt(new.spread)
        weights /= np.add.reduce(weights)
        mean, shift = float(weights.dot(new.mean)), float(weights.dot(new.end_mean))
        variance = weights.dot(new.variance + np.square(new.mean - mean))
        estimate = Gaussian(self._mean + mean, math.sqrt(variance))

        # Each filter takes over the beliefs of those that may have moved to it.
        offsets = new.end_mean - shift
        squares = new.end_variance + offsets * offsets
        self._weights = weights.dot(self._moves)
        self._offsets = (weights * offsets).dot(self._moves) / self._weights
        self._variances = (weights * squares).dot(self._moves) / self._weights - self._offsets**2
        self._mean += shift
        self._summarise(weights.dot(squares))
        return estimate

    def rate(self, quantile: float = 0.5) -> float:
        return float(np.interp(quantile, self._weights.dot(self._below), self._rates))

    def _summarise(self, variance: float) -> None:
        self.jitter_variance = float(self._weights.dot(self._jitters))
        self._variance = float(variance) + self.jitter_variance
        self._diffusion = float(self._weights.dot(self._diffusions))


def _moves(count: int, change: float) -> Floats:
    """The probabilities of going from one of ``count`` values to each, mostly to a neighbour."""
    distance = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    moves = change * ((distance == 1) / 2 + (distance > 0) / (20 * count))
    return moves + np.diag(1 - moves.sum(axis=1))


class GivenDrift(DriftFilter):
    """One rate, and a cumulative sum of the log odds that a faster ``rival`` predicts better."""

    def __init__(self, rate: float, rival: float) -> None:
        self._rate, self._diffusion, self._rival_diffusion = rate, rate**2, rival**2
        self._rival, self._odds = (0.0, 0.0), 0.0

    def restart(self, found: Gaussian, duration: float, tolerance: float) -> None:
        self._mean, self._variance = found.mean, found.std**2 + self._diffusion * duration / 3
        self._rival = found.mean, found.std**2 + self._rival_diffusion * duration / 3

    def update(self, own: Gaussian, gap: float, duration: float) -> Gaussian:
        new = _update(self._mean, self._variance, self._diffusion, own, gap, duration)
        rival = _update(*self._rival, self._rival_diffusion, own, gap, duration)
        self._mean, self._variance = new.end_mean, new.end_variance
        self._rival = rival.end_mean, rival.end_variance
        misses = new.surprise**2 / new.spread - rival.surprise**2 / rival.spread
        odds = (misses + math.log(new.spread / rival.spread)) / 2
        self._odds = max(0.0, self._odds + min(odds, _MOST_PER_POINT))
        self.too_slow |= self._odds > _ALARM
        return Gaussian(new.mean, math.sqrt(new.variance))

    def rate(self, quantile: float = 0.5) -> float:
        return self._rate

"""Carry knowledge from point to point: Kalman filters for a random walk, one for each rate.

A point measures the field's mean over its duration T. For a walk of rate r, that mean differs
from the field at the point's start by the variance r²T/3, and shares r²T/2 with its end.
"""

import math
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats

_RATIO = math.sqrt(2)  # between neighbouring rates
_CAUTION = 0.9  # plan for the rate that this much of the probability lies below
_ALARM = 15.0  # ln of the odds against a given rate
_MOST_PER_POINT = 2.0  # of those, so that one jump is not taken for a faster drift
_UNEVENNESS = 1e-4  # in r²T, the variance from weighing a point's moments not quite alike


class Gaussian(NamedTuple):
    """A detuning and its standard deviation, in Hz."""

    mean: float
    std: float


class DriftFilter:
    """Weighs the ``rates`` (Hz/√s) by how well each has predicted the points.

    ``rate_change`` is the probability that the rate moves to a neighbour between two points.
    """

    def __init__(self, rates: Floats, rate_change: float = 0.0) -> None:
        self._rates = rates
        distance = np.abs(np.subtract.outer(*2 * [np.arange(len(rates))]))
        moves = rate_change * ((distance == 1) / 2 + (distance > 0) / (20 * len(rates)))
        self._moves = moves + np.diag(1 - moves.sum(axis=1))
        self.log_evidence = 0.0
        """How well the latest point was predicted, up to a constant."""
        self.restart(Gaussian(0.0, 0.0), 0.0, math.inf)

    @classmethod
    def learning(cls, slowest: float, fastest: float, rate_change: float) -> "DriftFilter":
        """A filter that is open to any rate between two."""
        count = 2 + max(0, math.ceil(math.log(fastest / slowest, _RATIO)))
        return cls(slowest * _RATIO ** np.arange(count), rate_change)

    def restart(self, found: Gaussian, duration: float, tolerance: float) -> None:
        """Forget everything but the field's mean over the last ``duration`` seconds.

        That it was found at all shows that it moved little more than ``tolerance`` (Hz).
        Slower rates start out less likely, so that a band is narrow only once it has been earned.
        """
        wander = self._rates * math.sqrt(duration) / tolerance + 1e-3
        weights = wander / (1 + wander**2) ** 1.5
        self._weights = weights / weights.sum()
        self._means = np.full(len(weights), found.mean)
        self._variances = found.std**2 + self._rates**2 * duration / 3

    def rate(self, quantile: float = 0.5) -> float:
        """The rate (Hz/√s) that this much of the probability lies below."""
        below = np.cumsum(self._weights) - self._weights / 2
        return float(np.interp(quantile, below, self._rates))

    def predict(self, gap: float, duration: float) -> Gaussian:
        """The mean of a point that begins after ``gap``, with a cautious standard deviation."""
        mean = float(self._weights @ self._means)
        variances = self._variances + self._rates**2 * (gap + duration / 3)
        variances += (self._means - mean) ** 2
        order = np.argsort(variances)
        cautious = order[np.searchsorted(np.cumsum(self._weights[order]), _CAUTION)]
        return Gaussian(mean, math.sqrt(variances[cautious]))

    def update(self, own: Gaussian, gap: float, duration: float) -> Gaussian:
        """Learn from what a point's own shots say; returns the estimate of its mean."""
        diffusion = self._rates**2
        at_start = self._variances + diffusion * gap
        of_mean = at_start + diffusion * duration / 3
        with_end = at_start + diffusion * duration / 2
        noise = own.std**2 + _UNEVENNESS * diffusion * duration
        surprise, spread = own.mean - self._means, of_mean + noise

        evidence = np.log(self._weights) - (surprise**2 / spread + np.log(spread)) / 2
        self.log_evidence = float(np.logaddexp.reduce(evidence))
        weights = np.exp(evidence - evidence.max())
        weights /= weights.sum()
        means = self._means + of_mean / spread * surprise
        mean = float(weights @ means)
        variance = weights @ (of_mean * noise / spread + (means - mean) ** 2)

        at_end = at_start + diffusion * duration - with_end**2 / spread
        self._mix(weights, self._means + with_end / spread * surprise, at_end)
        return Gaussian(mean, math.sqrt(variance))

    def _mix(self, weights: Floats, means: Floats, variances: Floats) -> None:
        """Each rate takes over the beliefs of those that may have moved to it."""
        flows = weights[:, None] * self._moves
        self._weights = flows.sum(axis=0)
        shares = flows / self._weights
        self._means = means @ shares
        scatter = variances[:, None] + (means[:, None] - self._means) ** 2
        self._variances = (shares * scatter).sum(axis=0)


class GivenDrift(DriftFilter):
    """One rate, and a cumulative sum of the log odds that a faster ``rival`` predicts better."""

    def __init__(self, rate: float, rival: float) -> None:
        self._rival, self._odds = DriftFilter(np.array([rival])), 0.0
        super().__init__(np.array([rate]))

    @property
    def too_slow(self) -> bool:
        """Whether the given rate is clearly too low."""
        return self._odds > _ALARM

    def restart(self, found: Gaussian, duration: float, tolerance: float) -> None:
        super().restart(found, duration, tolerance)
        self._rival.restart(found, duration, tolerance)

    def update(self, own: Gaussian, gap: float, duration: float) -> Gaussian:
        estimate = super().update(own, gap, duration)
        self._rival.update(own, gap, duration)
        odds = min(self._rival.log_evidence - self.log_evidence, _MOST_PER_POINT)
        self._odds = max(0.0, self._odds + odds)
        return estimate

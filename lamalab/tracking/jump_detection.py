"""Notice that the field is no longer where the filter believes it to be."""

import math

import numpy as np
from scipy.special import ndtri

from lamalab.arrays import Floats
from lamalab.tracking.point_likelihood import PointLikelihood

_ALARM = 14.0  # ln of the odds; chance reaches it in under one point of 100,000
_SUSPICION = 3.0
_SMALL_JUMP = 6.0  # in standard deviations of the prediction
_SIZES = 4.0 ** np.arange(5)  # of larger jumps, in radians at the longest delay
_QUANTILES = ndtri((np.arange(24) + 0.5) / 24)
_SLIPS = np.outer([-1, 1], np.arange(3, 40) / 12).ravel()  # in fringes of the longest delay
_HANDICAPS = np.r_[np.zeros(1 + len(_SIZES)), np.full(len(_SLIPS), 3.0)]  # slips are many


class CusumJumpDetector:
    """Page's cumulative sums of the log odds for a jump, one for each size of jump.

    After a large jump each delay sees a phase of its own, so each is averaged separately.
    A slip of a few fringes leaves the long delays much as they were, so each is tried as it is.
    """

    def __init__(self) -> None:
        self._odds = -_HANDICAPS

    @property
    def suspicious(self) -> bool:
        """Whether the latest points may yet turn out to follow a jump."""
        return bool(self._odds.max() > _SUSPICION)

    @property
    def alarmed(self) -> bool:
        """Whether the field has jumped."""
        return bool(self._odds.max() > _ALARM)

    def add(self, reading: PointLikelihood) -> None:
        """Weigh one more point."""
        fringe = 1 / max(reading.fringes.times.max(), 1e-9)
        slips = reading.log_likelihoods(reading.expected.mean + fringe * _SLIPS).sum(axis=0)
        odds = np.r_[_large_jumps(reading, fringe), slips] - reading.log_evidence
        self._odds = np.maximum(self._odds + np.r_[_small_jump(reading), odds], -_HANDICAPS)


def _small_jump(reading: PointLikelihood) -> float:
    own, expected = reading.own, reading.expected
    calm, jumped = (own.std**2 + (size * expected.std) ** 2 for size in (1, _SMALL_JUMP))
    miss = own.mean - expected.mean
    return (miss**2 * (1 / calm - 1 / jumped) - math.log(jumped / calm)) / 2


def _large_jumps(reading: PointLikelihood, fringe: float) -> Floats:
    """ln P(the shots) after a jump of each size."""
    times = reading.fringes.times
    jumps = np.outer(_SIZES, _QUANTILES).ravel() * fringe / (2 * np.pi)
    of_delays = (np.unique(times)[:, None] == times) @ reading.log_likelihoods(
        reading.expected.mean + jumps
    )
    sums = np.logaddexp.reduce(of_delays.reshape(-1, len(_SIZES), len(_QUANTILES)), axis=2)
    return (sums - math.log(len(_QUANTILES))).sum(axis=0)

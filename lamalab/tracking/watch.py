"""Notice that the field is no longer where the filter believes it to be."""

import math

import numpy as np
from scipy.special import ndtri

from lamalab.tracking.reading import Reading

_ALARM = 14.0  # ln of the odds; chance reaches it about once in a million points
_SUSPICION = 4.0
_SMALL_JUMP = 6.0  # in standard deviations of the prediction
_SIZES = 4.0 ** np.arange(5)  # of larger jumps, in radians at the longest delay
_QUANTILES = ndtri((np.arange(24) + 0.5) / 24)


class Watch:
    """Page's cumulative sums of the log odds for a jump, one for each size of jump.

    After a large jump each delay sees a phase of its own, so each is averaged separately.
    """

    def __init__(self) -> None:
        self._odds = np.zeros(1 + len(_SIZES))

    @property
    def suspicious(self) -> bool:
        """Whether the latest points may yet turn out to follow a jump."""
        return bool(self._odds.max() > _SUSPICION)

    @property
    def alarmed(self) -> bool:
        """Whether the field has jumped."""
        return bool(self._odds.max() > _ALARM)

    def add(self, reading: Reading) -> None:
        """Weigh one more point."""
        odds = np.r_[_small_jump(reading), _large_jumps(reading)]
        self._odds = np.maximum(self._odds + odds, 0.0)


def _small_jump(reading: Reading) -> float:
    own, expected = reading.own, reading.expected
    calm, jumped = (own.std**2 + (size * expected.std) ** 2 for size in (1, _SMALL_JUMP))
    miss = own.mean - expected.mean
    return (miss**2 * (1 / calm - 1 / jumped) - math.log(jumped / calm)) / 2


def _large_jumps(reading: Reading) -> np.ndarray:
    times = reading.fringes.times
    jumps = np.outer(_SIZES, _QUANTILES).ravel() / (2 * np.pi * max(times.max(), 1e-9))
    of_delays = (np.unique(times)[:, None] == times) @ reading.log_likelihoods(
        reading.expected.mean + jumps
    )
    sums = np.logaddexp.reduce(of_delays.reshape(-1, len(_SIZES), len(_QUANTILES)), axis=2)
    return (sums - math.log(len(_QUANTILES))).sum(axis=0) - reading.log_evidence

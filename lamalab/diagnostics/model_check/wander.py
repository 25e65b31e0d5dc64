"""How a transmon's own frequency wanders during a run, through 1/f flux noise."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import xlogy

from lamalab.arrays import Floats
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.physics import Probe

_MOST_INTERVALS = 96
_FAR = 100.0  # interval lengths, from which the exact formula would lose its digits


class Wander(NamedTuple):
    """The mean of f01 in each of a run's time intervals, less its mean over all shots.

    Attributes:
        covariance: Of these means, in Hz²; shape (intervals, intervals).
        shots: How many shots of each probe fell in each interval; shape (probes, intervals).
    """

    covariance: Floats
    shots: Floats

    @classmethod
    def during(cls, timeline: Timeline, probes: Sequence[Probe], flicker: float) -> Self | None:
        """For noise of the one-sided density ``flicker``²/f (Hz²/Hz); None if there is none."""
        binned = timeline.by_time()
        if not flicker or binned is None:
            return None
        starts, ends = timeline.intervals(binned)
        occupied, joined = np.flatnonzero(np.isfinite(starts)), 1
        while len(np.unique(occupied // joined)) > _MOST_INTERVALS:
            joined += 1
        _, firsts, groups = np.unique(occupied // joined, return_index=True, return_inverse=True)
        starts = np.minimum.reduceat(starts[occupied], firsts)
        ends = np.maximum.reduceat(ends[occupied], firsts)

        interval = groups[np.searchsorted(occupied, binned.bins)]
        rows = {probe: row for row, probe in enumerate(probes)}
        # A spare last row takes the probes that were not asked for.
        row_of = np.array([rows.get(probe, -1) for probe in timeline.probes])
        shots = np.zeros((len(probes) + 1, len(firsts)))
        np.add.at(shots, (row_of[binned.codes // timeline.outcomes], interval), binned.shots)
        less_the_mean = np.eye(len(firsts)) - shots.sum(axis=0) / shots.sum()
        logarithms = _mean_log_distances(starts, ends)
        return cls(-(flicker**2) * less_the_mean @ logarithms @ less_the_mean.T, shots[:-1])

    def variances_across(self, shares: Floats, information: Floats) -> Floats:
        """The variance (Hz²) of the difference between the estimates before and after each cut.

        Args:
            shares: The fraction of the shots that lies before each cut.
            information: One shot's Fisher information on the detuning, for each probe.
        """
        shots = self.shots.sum(axis=0)
        earlier = shots.cumsum() - shots
        before = np.clip((shares[:, None] * shots.sum() - earlier) / np.maximum(shots, 1), 0, 1)
        weights = information @ self.shots + 1e-12 * information.max() + 1e-100
        early, late = before * weights, (1 - before) * weights
        difference = early / early.sum(axis=1)[:, None] - late / late.sum(axis=1)[:, None]
        return np.maximum(((difference @ self.covariance) * difference).sum(axis=1), 0.0)


def _mean_log_distances(starts: Floats, ends: Floats) -> Floats:
    """The mean of ln|t − t′| over each pair of intervals. 1/f noise has the covariance −ln|τ|."""

    def integral(first: Floats, second: Floats) -> Floats:
        distance = np.abs(first[:, None] - second)
        return xlogy(distance**2, distance) / 2 - 0.75 * distance**2

    lengths, middles = ends - starts, (starts + ends) / 2
    exact = integral(ends, starts) + integral(starts, ends)
    exact -= integral(starts, starts) + integral(ends, ends)
    apart = np.abs(middles[:, None] - middles)
    far = apart > _FAR * np.maximum.outer(lengths, lengths)
    return np.where(far, np.log(np.where(far, apart, 1.0)), exact / np.outer(lengths, lengths))

"""A run's counts in the order of their shots, in bins so that a long run takes little memory."""

import math
from collections.abc import Sequence

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.physics import Probe

_STRETCHES = 16
_TIME_BINS = 512
_TIME_STEP = 1e-8  # s; times are rounded, so that their last digits cannot change a bin
_SHOTS_AT_ONCE = 65_536
_BUFFERS_AT_ONCE = 4096


class BinnedCounts:
    """How often each code came up in each of up to ``size`` equal bins of a position.

    The bins' width doubles as often as the positions need. So the bins depend on the shots alone,
    never on how they were cut into buffers.

    Attributes:
        bins, codes, shots: The counts that are not zero.
        first, last: The least and the greatest position in each bin; infinite in an empty one.
    """

    def __init__(self, size: int) -> None:
        self.size, self._doublings = size, 0
        self.bins: Integers = np.zeros(0, dtype=int)
        self.codes: Integers = np.zeros(0, dtype=int)
        self.shots: Floats = np.zeros(0)
        self.first: Floats = np.full(size, math.inf)
        self.last: Floats = np.full(size, -math.inf)

    def add(self, positions: Integers, codes: Integers) -> None:
        """Count one shot of each code at its position, which must not be negative."""
        while int(positions.max()) >> self._doublings >= self.size:
            self._doublings += 1
            self.bins = self.bins // 2
            empty = np.full(self.size // 2, math.inf)
            self.first = np.r_[self.first.reshape(-1, 2).min(axis=1), empty]
            self.last = np.r_[self.last.reshape(-1, 2).max(axis=1), -empty]
        bins = positions >> self._doublings
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        np.minimum.at(self.first, bins[starts], np.minimum.reduceat(positions, starts))
        np.maximum.at(self.last, bins[starts], np.maximum.reduceat(positions, starts))

        keys = np.concatenate([self.codes * self.size + self.bins, codes * self.size + bins])
        shots = np.concatenate([self.shots, np.ones(len(codes))])
        if keys.max() < 16 * len(keys):  # counting is much faster than sorting
            totals = np.bincount(keys, shots)
            keys = np.flatnonzero(totals)
            self.shots = totals[keys].astype(float)
        else:
            keys, places = np.unique(keys, return_inverse=True)
            self.shots = np.bincount(places, shots).astype(float)
        self.codes, self.bins = np.divmod(keys, self.size)


class Timeline:
    """The counts by shot number and by time. A code is a probe's index × outcomes + the outcome.

    Args:
        outcomes: How many different outcomes a shot can have.
        shot_period: The time (s) from shot to shot, which is assumed where shots have no times.
        timed: Whether `by_time` will be needed.
    """

    def __init__(self, outcomes: int, shot_period: float, timed: bool = False) -> None:
        self.outcomes, self.shot_period = outcomes, shot_period
        self._indices: dict[Probe, int] = {}
        self._by_number = BinnedCounts(_STRETCHES)
        self._by_time = BinnedCounts(_TIME_BINS) if timed else None
        self._waiting: list[tuple[Integers, Floats]] = []
        self._shots = self._counted = 0
        self._origin, self._has_times = 0.0, False

    def add(
        self, probes: Sequence[Probe], which: Integers, outcomes: Integers, times: Floats
    ) -> None:
        """Count consecutive shots. Shot k played ``probes[which[k]]`` and ended at ``times[k]``."""
        if not len(outcomes):
            return
        known = self._indices
        if len(probes) == 1:
            codes = outcomes + np.int64(self.outcomes * known.setdefault(probes[0], len(known)))
        else:
            played, indices = np.flatnonzero(np.bincount(which)), np.zeros(len(probes), dtype=int)
            indices[played] = [known.setdefault(probes[k], len(known)) for k in played.tolist()]
            codes = indices[which] * self.outcomes + outcomes
        self._waiting.append((codes, times))
        self._shots += len(codes)
        if self._shots - self._counted >= _SHOTS_AT_ONCE or len(self._waiting) >= _BUFFERS_AT_ONCE:
            self._count()

    @property
    def probes(self) -> list[Probe]:
        """The probes, by their index."""
        return list(self._indices)

    @property
    def has_times(self) -> bool:
        """Whether the shots came with times, as all do that lamalab played itself."""
        self._count()
        return self._has_times

    def by_number(self) -> BinnedCounts:
        """Up to 16 stretches of equally many shots."""
        self._count()
        return self._by_number

    def by_time(self) -> BinnedCounts | None:
        """Up to 512 bins of equal duration, if the timeline is ``timed`` and has shots."""
        self._count()
        return self._by_time if self._shots else None

    def intervals(self, binned: BinnedCounts) -> tuple[Floats, Floats]:
        """When the shots of each bin of `by_time` began and ended (s)."""
        return binned.first * _TIME_STEP, binned.last * _TIME_STEP + self.shot_period

    @property
    def duration(self) -> float | None:
        """The time (s) that the shots of `by_time` took, pauses included."""
        binned = self.by_time()
        return None if binned is None else float(self.intervals(binned)[1].max())

    def _count(self) -> None:
        if not self._waiting:
            return
        codes, times = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        numbers = np.arange(self._counted, self._shots)
        self._by_number.add(numbers, codes)
        self._has_times |= bool((times > 0).any())
        if self._by_time is not None:
            times = np.where(times > 0, times, numbers * self.shot_period)
            self._origin = self._origin if self._counted else float(times[0])
            # The times of joined tables can start again, and then be less than the first.
            steps = np.rint(np.abs(times - self._origin) / _TIME_STEP)
            self._by_time.add(np.minimum(steps, 2.0**60).astype(int), codes)
        self._waiting, self._counted = [], self._shots

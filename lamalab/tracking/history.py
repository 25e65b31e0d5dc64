"""What the noise figures need of a track, in memory that does not grow."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats
from lamalab.tracking import noise

CAPACITY = 2**15
_SETTLED = 1.6  # a point's own error over the median, above which it was short or had short delays
_COLUMNS = (
    *("point", "time_s", "duration_s", "unfiltered_hz", "unfiltered_std_hz"),
    *("detuning_hz", "detuning_std_hz"),
)


class History:
    """The latest points in full, and the whole track in averages that lengthen as it goes on.

    Feed it every point with `add`. All figures are in Hz of detuning. A jump that lost the
    field is taken out, as it would bury everything else at every frequency.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._recent, self._whole = np.zeros((2, capacity, 3))  # time, value, variance
        self._count = self._averages = self._pending = 0
        self._sum, self._size = (0.0, 0.0, 0.0), 1
        self._information = self._exposure = self._end = self._jumps = 0.0
        self._trusted: tuple[float, list[float]] | None = None

    def add(self, table: Mapping[str, ArrayLike]) -> None:
        """Count more points, given as the stored table's columns. One in doubt adds only time."""
        columns = [np.asarray(table[name], dtype=float).tolist() for name in _COLUMNS]
        for number, time, duration, own, own_std, *filtered in zip(*columns, strict=True):
            self._end = time + duration / 2
            if math.isnan(own):
                continue
            if self._trusted and number > self._trusted[0] + 1:
                self._jumps += _jump(self._trusted[1], filtered)
            self._trusted = number, filtered
            row = time, own - self._jumps, own_std**2
            self._recent[self._count % len(self._recent)] = row
            self._count += 1
            self._information += 1 / row[2]
            self._exposure += duration
            self._sum = self._sum[0] + row[0], self._sum[1] + row[1], self._sum[2] + row[2]
            self._pending += 1
            if self._pending == self._size:
                self._store_average()

    def sensitivity(self) -> float:
        """In Hz/√Hz, over the whole track; NaN before the first trusted point."""
        together = [self._information**-0.5] if self._count else []
        return noise.sensitivity(np.array(together), self._end)

    def sampling(self) -> tuple[float, float]:
        """The typical time (s) from one trusted point to the next, and that of a point's shots."""
        times, _ = self._latest()
        return noise.mean_period(times), self._exposure / self._count

    def allan_deviation(self) -> noise.Allan:
        """From the whole track, and from the latest points at times shorter than its averages."""
        whole = noise.allan_deviation(*_settled(self._whole[: self._averages]))
        if self._size == 1:
            return whole
        recent = np.array(noise.allan_deviation(*self._latest()))
        shorter = recent[0] < 0.75 * whole.taus.min(initial=math.inf)
        return noise.Allan(*np.c_[recent[:, shorter], np.array(whole)])

    def spectrum(self) -> noise.Spectrum:
        """From the latest points, and from the whole track at frequencies too low for them."""
        recent = noise.spectrum(*self._latest(), self._exposure / max(1, self._count))
        if self._size == 1 or not len(recent.frequencies):
            return recent
        whole = noise.spectrum(*_settled(self._whole[: self._averages]))
        seam = min(8 * recent.frequencies[0], whole.frequencies.max(initial=0) / 4)
        low, high = whole.frequencies < seam, recent.frequencies >= seam
        lines = [line for line in whole.lines if line.frequency < seam]
        lines += [line for line in recent.lines if line.frequency >= seam]
        return noise.Spectrum(
            np.r_[whole.frequencies[low], recent.frequencies[high]],
            np.r_[whole.density[low], recent.density[high]],
            sorted(lines, key=lambda line: -line.amplitude),
        )

    def _latest(self) -> tuple[Floats, Floats]:
        rows = self._recent[: self._count]
        return _settled(np.roll(rows, -self._count, axis=0))

    def _store_average(self) -> None:
        self._whole[self._averages] = [total / self._size for total in self._sum]
        self._averages += 1
        self._sum, self._pending = (0.0, 0.0, 0.0), 0
        if self._averages == len(self._whole):
            self._averages, self._size = self._averages // 2, self._size * 2
            self._whole[: self._averages] = self._whole.reshape(-1, 2, 3).mean(axis=1)


def _jump(before: list[float], after: list[float]) -> float:
    """The change of a detuning across points in doubt, unless its error bars can explain it."""
    change = after[0] - before[0]
    return change if abs(change) > 4 * math.hypot(before[1], after[1]) else 0.0


def _settled(rows: Floats) -> tuple[Floats, Floats]:
    """Times and values, without the few that are much noisier than the rest."""
    if len(rows):
        rows = rows[rows[:, 2] <= _SETTLED**2 * np.median(rows[:, 2])]
    return rows[:, 0], rows[:, 1]

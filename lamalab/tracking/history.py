"""What the noise figures need of a track, in memory that does not grow."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.tracking import noise
from lamalab.tracking.events import TrackPoint

CAPACITY = 2**15
_SETTLED = 1.6  # a point's own error over the median, above which the delays were still growing


class History:
    """The latest points in full, and the whole track in averages that lengthen as it goes on.

    Feed it every point with `add`. All figures are in Hz of detuning. A jump that lost the
    field is taken out, as it would bury everything else at every frequency.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._recent, self._whole = np.zeros((2, capacity, 3))  # time, value, variance
        self._count = self._averages = self._pending = 0
        self._sum, self._size = np.zeros(3), 1
        self._information = self._exposure = self._end = self._jumps = 0.0
        self._trusted: TrackPoint | None = None

    def add(self, point: TrackPoint) -> None:
        """Count one more point. One in doubt adds only to the time spent."""
        self._end = point.time_s + point.duration_s / 2
        if point.unfiltered_hz is None or point.unfiltered_std_hz is None:
            return
        self._jumps += _jump(self._trusted or point, point)
        self._trusted = point
        row = np.array(
            [point.time_s, point.unfiltered_hz - self._jumps, point.unfiltered_std_hz**2]
        )
        self._recent[self._count % len(self._recent)] = row
        self._count += 1
        self._information += 1 / row[2]
        self._exposure += point.duration_s
        self._sum += row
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
        return float(np.median(np.diff(times))), self._exposure / self._count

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
        self._whole[self._averages] = self._sum / self._size
        self._averages += 1
        self._sum, self._pending = np.zeros(3), 0
        if self._averages == len(self._whole):
            self._averages, self._size = self._averages // 2, self._size * 2
            self._whole[: self._averages] = self._whole.reshape(-1, 2, 3).mean(axis=1)


def _jump(before: TrackPoint, after: TrackPoint) -> float:
    """The change across points in doubt, unless the error bars can explain it."""
    change = after.detuning_hz - before.detuning_hz
    clear = abs(change) > 4 * math.hypot(before.detuning_std_hz, after.detuning_std_hz)
    return change if clear and after.point > before.point + 1 else 0.0


def _settled(rows: Floats) -> tuple[Floats, Floats]:
    """Times and values, without the few noisy ones that follow a search."""
    if len(rows):
        rows = rows[rows[:, 2] <= _SETTLED**2 * np.median(rows[:, 2])]
    return rows[:, 0], rows[:, 1]

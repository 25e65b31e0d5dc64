"""The part of the laboratory's time that the transmon spends in shots."""

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats


class DutyCycle:
    """`duty_cycle` of shots that come a buffer at a time. ``since`` is as there."""

    def __init__(self, since: float | None = None) -> None:
        self._begin, self._end, self._busy = since, 0.0, 0.0

    def add(self, times: Floats, periods: ArrayLike) -> None:
        """Count shots that ended at ``times`` and lasted for ``periods`` (s), one or one each."""
        if len(times):
            each = np.broadcast_to(periods, times.shape)
            if self._begin is None:
                self._begin = float(times[0] - each[0])
            self._end, self._busy = float(times[-1]), self._busy + float(each.sum())

    @property
    def value(self) -> float | None:
        """From 0 to 1, or None before the first shot.

        It is rounded, so that it does not depend on how the shots were cut into buffers.
        """
        if self._begin is None or self._end <= self._begin:
            return None
        return min(round(self._busy / (self._end - self._begin), 6), 1.0)


def duty_cycle(times: Floats, periods: ArrayLike, since: float | None = None) -> float | None:
    """The time in shots over the time that passed, or None without a shot.

    Args:
        times: When each shot was over, in seconds.
        periods: Their lengths in seconds, with the reset or the pause.
        since: When the time begins to count. By default it is the first shot's start, which
            leaves out the first upload.
    """
    counter = DutyCycle(since)
    counter.add(times, periods)
    return counter.value

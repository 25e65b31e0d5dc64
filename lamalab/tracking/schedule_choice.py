"""Decide when a track needs another schedule. An upload may take many seconds, so it is rare."""

import math
from collections.abc import Callable, Sequence

from lamalab.tracking.schedule import LENGTH, TrackSchedule
from lamalab.tracking.tracker import Tracker

# The phase's standard deviation (rad) before and after a point, at which fringes seldom slip.
_PREDICTED, _UPDATED = 0.55, 0.28
_MARGIN = 1.3  # on the drift rate, either way, so that a rate near a limit changes nothing
_WIDE_MARGIN = 2.0  # beyond it, the change does not wait to see whether the rate lasts
_SEARCHES = 2  # within one stretch of points, after which the delays are halved
_STRETCH = 40  # points, or rounds if those are longer
_LEARNING = 10  # the same, for a learnt rate to mean something
_PLAYING_PER_LATENCY = 10


class ScheduleChooser:
    """Takes shorter delays as soon as the field needs them, and longer ones when that pays.

    Args:
        schedules: From the longest delays to the shortest.
        shots_per_point: For a shot's mean period (s).
        latency: What an upload takes, in seconds.

    Attributes:
        index: Which schedule to play.
    """

    def __init__(
        self,
        tracker: Tracker,
        schedules: Sequence[TrackSchedule],
        shots_per_point: Callable[[float], float],
        latency: float,
    ) -> None:
        self._tracker, self._schedules, self._shots = tracker, schedules, shots_per_point
        self._latency, self._patience = latency, 1
        self.index = self._suited_to(tracker.given_drift or 0.0)
        self._since: float | None = None
        self._suited_at = 0.0

    def review(self, now: float) -> None:
        """Update `index` from what the tracker knows at the laboratory time ``now`` (s)."""
        if self._since is None:
            self._since = self._suited_at = now
        tracker, schedule, index = self._tracker, self._schedules[self.index], self.index
        point = max(self._shots(schedule.shot_period), LENGTH) * schedule.shot_period
        needed = _SEARCHES + (self._latency > _STRETCH * point)  # more, if an upload is dear
        searches = list(tracker.search_times)[-needed:]
        if len(searches) == needed and searches[-1] - searches[0] < _STRETCH * point:
            index = min(index + 2, len(self._schedules) - 1)
            self._patience *= 1 + (index > self.index)  # or it would try the long ones for ever
        elif tracker.time_followed > _LEARNING * point:
            wait = self._patience * max(_STRETCH * point, _PLAYING_PER_LATENCY * self._latency)
            if self._needed(1 / _MARGIN) <= index:
                self._suited_at = now
            if self._needed(1 / _WIDE_MARGIN) > index or now - self._suited_at > _STRETCH * point:
                index = self._needed()
            elif min(now - self._since, tracker.time_followed) > wait:
                index = min(index, self._needed(_MARGIN, quantile=0.9))
        else:
            self._suited_at = now
        if index != self.index:
            self.index, self._since = index, None
            tracker.search_times.clear()

    def _needed(self, factor: float = 1.0, quantile: float = 0.5) -> int:
        """The schedule for a field that moves ``factor`` times as much as the tracker believes."""
        tracker = self._tracker
        return self._suited_to(
            factor * tracker.drift(quantile), factor**2 * tracker.jitter_variance
        )

    def _suited_to(self, drift: float, jitter: float = 0.0) -> int:
        """The longest delays at which a walk (Hz/√s) and a jitter (Hz²) can be followed."""
        for index, schedule in enumerate(self._schedules):
            shots = self._shots(schedule.shot_period)
            # A gap adds all of its variance to a prediction, and a point about 0.6 of its own.
            step = drift**2 * (shots * schedule.shot_period + 1.6 * self._tracker.typical_gap)
            own = schedule.shot_std**2 / shots
            predicted = step / 3 + math.sqrt(step**2 / 12 + step * own)  # a settled Kalman filter's
            predicted += jitter
            updated, turn = predicted * own / (predicted + own), 2 * math.pi * schedule.typical_time
            if turn * predicted**0.5 <= _PREDICTED and turn * updated**0.5 <= _UPDATED:
                return index
        return len(self._schedules) - 1

"""Steer a run from another thread, or from a signal handler."""

import threading
import time


class RunControl:
    """Pause, single step, resume, abort and pace. The run obeys between two buffers of shots."""

    def __init__(self, pace: float = 0.0) -> None:
        self._changed = threading.Condition()
        self._paused = False
        self._single_steps = 0
        self._pace = pace
        self.aborted = False

    def pause(self) -> None:
        """Switch the outputs off and wait."""
        self._set(_paused=True)

    def step(self) -> None:
        """Take one step, and then pause."""
        with self._changed:
            self._set(_paused=True, _single_steps=self._single_steps + 1)

    def resume(self) -> None:
        """Go on after a pause."""
        self._set(_paused=False, _single_steps=0)

    def abort(self) -> None:
        """End the run, keeping the shots so far."""
        self._set(aborted=True)

    def set_pace(self, seconds_per_step: float) -> None:
        """Slow the run down so that it can be watched; 0 is full speed."""
        self._set(_pace=seconds_per_step)

    @property
    def holding(self) -> bool:
        """Whether the run has to wait before its next step."""
        return self._paused and not self._single_steps and not self.aborted

    @property
    def stepwise(self) -> bool:
        """Whether the run has to take its steps one at a time."""
        return self._paused or self._pace > 0

    def wait_while_holding(self) -> None:
        """Block the run's thread until it may go on, or is aborted."""
        with self._changed:
            while self.holding:
                self._changed.wait(0.1)  # a time-out lets Ctrl-C through on Windows

    def take_single_step(self) -> bool:
        """Use up one requested single step, if there is one."""
        with self._changed:
            taken = self._single_steps > 0
            self._single_steps -= taken
            return taken

    def keep_pace(self, since: float) -> None:
        """Block until the pace has passed from ``since``, a reading of `time.monotonic`."""
        with self._changed:
            while not (self._paused or self.aborted):
                if (left := since + self._pace - time.monotonic()) <= 0:
                    return
                self._changed.wait(left)

    def _set(self, **values: object) -> None:
        with self._changed:
            vars(self).update(values)
            self._changed.notify_all()

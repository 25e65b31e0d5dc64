"""Play a program in batches of a fraction of a second, each checked before it is handed on.

A fault then costs one batch, and none of that batch's points is ever returned.
"""

import time
from abc import abstractmethod
from collections import deque
from typing import Any

import numpy as np
from qcodes.parameters import Parameter

from lamalab.arrays import Complexes
from lamalab.control import Awg, Digitizer, Program
from lamalab.errors import InputError, InstrumentError
from lamalab.units import show
from lamalab_drivers.identity import Identified

BATCH_TIME = 0.1
"""Seconds of playing between two checks."""

_LONGEST_ROUND = 2.0  # s; a round that is looped over is never cut, so a batch may last this long
_LONGEST_WAIT = 0.15
_POLL = 1e-3


def round_fits(program: Program, most_triggers: int) -> bool:
    """Whether one whole round of the program may be a batch."""
    short = program.duration / program.rounds <= _LONGEST_ROUND
    return short and sum(program.repeats) <= most_triggers


def written_out(program: Program) -> Program:
    """The same playings in the same order, as a program of one round."""
    if len(program.shots) == 1:
        return Program(program.shots, (program.triggers,))
    return Program(program.shots * program.rounds, program.repeats * program.rounds)


class BatchedAwg(Identified, Awg):
    """Pauses after each batch until its digitizer asks for the next.

    A batch may take twice its nominal time, and ``timeout`` seconds more.
    """

    readout_lo: Parameter

    def __init__(self, name: str, timeout: float, **keywords: Any) -> None:
        super().__init__(name, **keywords)
        self._timeout = timeout
        self._uploaded: list[Program] = []
        self._waiting: deque[Program] = deque()
        self._playing: tuple[float, float] | None = None
        self._dead_time = 0.0

    @abstractmethod
    def batches(self, program: Program) -> list[Program]:
        """The program in pieces. The last may be padded with shots that nobody wants."""

    def upload(self, program: Program) -> None:
        self._uploaded, self._playing = [], None
        self.check(program)
        batches = self.batches(program)
        self._load(batches)
        self._uploaded = batches

    def start(self) -> None:
        if not self._uploaded:
            raise InstrumentError(f"{self.name} was started without a program")
        called = self.now()
        self._switch_on()
        self._waiting, self._playing = deque(self._uploaded), None
        self.play_next()
        self._dead_time = self.now() - called

    def stop(self) -> None:
        self._playing = None
        self._waiting.clear()
        self._switch_off()

    def play_next(self) -> None:
        """Start the next batch."""
        if not self._waiting:
            raise InstrumentError(f"{self.name} was stopped, so no trigger will come")
        batch = self._waiting.popleft()
        self._play(batch)
        now = time.monotonic()
        if self._playing is not None:
            self._dead_time += now - sum(self._playing)
        self._playing = (now, batch.duration)

    def dead_time(self) -> float:
        return self._dead_time

    def finished(self) -> bool:
        """Wait a short while for the batch's end. Raises if the AWG is at fault or overdue."""
        if self._playing is None:
            raise InstrumentError(f"no trigger will come: arm first, then start {self.name}")
        began, duration = self._playing
        give_up = time.monotonic() + _LONGEST_WAIT
        time.sleep(max(0.0, min(began + duration - time.monotonic(), _LONGEST_WAIT)))
        while (now := time.monotonic()) < began + duration or not self._idle():
            if now - began > (allowed := 2 * duration + self._timeout):
                raise InstrumentError(
                    f"{self.name} has not finished {show(duration, 's')} of shots after "
                    f"{show(allowed, 's')}; check its clock and its synchronisation"
                )
            if now > give_up:
                return False
            time.sleep(_POLL)
        return True

    @abstractmethod
    def _load(self, batches: list[Program]) -> None:
        """Prepare the instrument for these batches."""

    @abstractmethod
    def _play(self, batch: Program) -> None:
        """Start one of the loaded batches."""

    @abstractmethod
    def _idle(self) -> bool:
        """Whether the batch is over. Raises on any error that the instrument reports."""

    @abstractmethod
    def _switch_on(self) -> None: ...

    @abstractmethod
    def _switch_off(self) -> None: ...


class BatchedDigitizer(Identified, Digitizer):
    """Collects each batch of a `BatchedAwg` once it is over."""

    def __init__(self, name: str, awg: BatchedAwg, cable_delay: float, **keywords: Any) -> None:
        super().__init__(name, **keywords)
        self._batched_awg, self._cable_delay = awg, cable_delay
        self._due: deque[Program] = deque()
        self._wanted = 0
        self._between_batches = False

    def check(self, program: Program) -> None:
        if min(shot.reset_time for shot in program.shots) < self._cable_delay:
            raise InputError(f"readout.reset_time: it is shorter than {self.name}'s cable_delay")

    def arm(self, program: Program) -> None:
        self.disarm()
        self.check(program)
        batches = self._batched_awg.batches(program)
        self._begin(batches)
        self._due, self._wanted, self._between_batches = deque(batches), program.triggers, False

    def fetch(self) -> Complexes:
        if not self._due:
            raise InstrumentError(f"{self.name} expects no trigger; arm it, then start the AWG")
        try:
            return self._fetch()
        except BaseException:
            self._due.clear()  # whatever came next could be shifted
            raise

    def disarm(self) -> None:
        self._due.clear()
        self._end()

    def _fetch(self) -> Complexes:
        if self._between_batches:
            self._between_batches = False
            self._expect(self._due[0])
            self._batched_awg.play_next()
        if not self._batched_awg.finished():
            return np.empty(0, dtype=complex)
        points = self._collect(self._due.popleft())[: self._wanted]
        self._wanted -= len(points)
        self._between_batches = True
        return points

    @abstractmethod
    def _begin(self, batches: list[Program]) -> None:
        """Start the acquisition, and return once ready for the first batch."""

    @abstractmethod
    def _expect(self, batch: Program) -> None:
        """Return once ready for a later batch."""

    @abstractmethod
    def _collect(self, batch: Program) -> Complexes:
        """Exactly the points of the batch that has just ended, or an `InstrumentError`."""

    @abstractmethod
    def _end(self) -> None:
        """Stop the acquisition, if there is one."""


class MarkerAwg(BatchedAwg):
    """Triggers a digitizer down a cable. Its batches all have the same number of triggers."""

    @abstractmethod
    def send_trigger(self) -> None:
        """Between two batches, send one trigger and no pulse."""

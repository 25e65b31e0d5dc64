"""The run loop: protocol → program → instruments → outcomes → posterior → events."""

import dataclasses
import time
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control import Compiler, Rack, discriminate
from lamalab.control.setup import Setup
from lamalab.diagnostics import alias_warning
from lamalab.errors import InputError
from lamalab.measurement.analysis import Analysis
from lamalab.measurement.result import Result
from lamalab.physics import Probe
from lamalab.protocols import Context, PendingStep, Protocol, Schedule
from lamalab.sequencer.events import (
    Acquired,
    Measured,
    RunEnded,
    RunStarted,
    Shots,
    Warned,
)
from lamalab.sequencer.run_control import RunControl
from lamalab.sequencer.session import Session
from lamalab.sequencer.states import State
from lamalab.units import show


class Sequencer(Session[Result]):
    """One run on one rack. Building it checks the plan, and switches nothing on."""

    def __init__(
        self, rack: Rack, setup: Setup, protocol: Protocol, remote: RunControl | None = None
    ) -> None:
        super().__init__(rack, remote)
        self.analysis = Analysis(setup)
        self._setup = setup
        self._compiler = Compiler(setup.transmon, setup.gates)
        self._announced = 0
        self._began = self._elapsed = 0.0

        timing = self._compiler.timing(rack.awg.limits)
        context = Context(setup.settings, self.analysis.posterior, timing, self.analysis.warnings)
        self._schedule = Schedule(protocol, context, setup.precision)
        self._ahead = rack.awg.limits.most_shots
        self._check_plan()

    def catch_up(self, earlier: Iterable[Shots], elapsed: float) -> None:
        """Take an interrupted run's shots as this one's, which began ``elapsed`` seconds ago."""
        self._elapsed, strayed = elapsed, False
        for shots in earlier:
            steps = self._schedule.upcoming(1)
            if not steps or steps[0].step != shots.step or steps[0].shots < len(shots):
                raise InputError(f"protocol: it does not lead to the stored step {shots.step}")
            strayed = strayed or not np.allclose(steps[0].probe[:2], shots.probe[:2], 1e-9, 1e-15)
            self._learn(shots)
        if strayed:
            self.analysis.warnings.append(
                "The protocol would now choose other delays or phases than the stored ones. "
                "The posterior uses those that were played, and so is not affected."
            )

    def _check_plan(self) -> None:
        steps = self._schedule.preview(self._ahead)
        if not steps:
            key = "phase_time" if self._setup.settings.phase_time else "protocol"
            raise InputError(f"{key}: it leaves no shot to take")
        self._rack.check(self._compiler.program(steps))
        settings = self._setup.settings
        self._planned_shots = settings.steps and settings.steps * settings.shots
        if self._schedule.plans_ahead and len(steps) < self._ahead:
            self._planned_shots = sum(owed.shots for owed in steps)
        if self._schedule.plans_ahead and (
            warning := alias_warning(self._setup.model, self._setup.prior, steps)
        ):
            self.analysis.warnings.append(warning)

    def _opening(self) -> RunStarted:
        started = self.analysis.started(self._planned_shots)
        return dataclasses.replace(started, next_probe=self._next_probe())

    def _measure(self) -> State:
        remote, awg, context = self.remote, self._rack.awg, self._schedule.context
        self._began = awg.now() - self._elapsed
        foreseen = (p._replace(delay=context.timing.played(p.delay)) for p in context.foreseen)
        awg.preload(map(self._compiler.shot, foreseen))
        while self._schedule.upcoming(1):
            self._announce_warnings()
            if not self._may_go_on():
                return State.ABORTED
            since, single = time.monotonic(), remote.take_single_step()
            self._play(self._schedule.upcoming(1 if remote.stepwise else self._ahead), single)
            remote.keep_pace(since)
        if self._schedule.precision is not None and not self._schedule.precision_reached:
            wanted = show(self._schedule.precision, "Hz")
            self.analysis.warnings.append(f"The run ended short of the precision of {wanted}.")
        return State.COMPLETED

    def _play(self, steps: list[PendingStep], single: bool) -> None:
        """Stream one program, until its end or until the remote wants something else."""
        remote, program = self.remote, self._compiler.program(steps)
        readout, warnings = self._setup.transmon.readout, self.analysis.warnings
        owed, taken, offset = deque(steps), 0, 0.0

        def note_start() -> None:
            nonlocal offset
            offset = self._rack.awg.now() - self._began

        for points in self._rack.stream(program, note_start):
            warnings += [w for w in self._rack.take_warnings() if w not in warnings]
            if len(points):
                outcomes = discriminate(points, readout, self._setup.settings.levels)
                times = offset + self._rack.awg.dead_time() + program.times(taken, len(points))
                self._deliver(tuple(_hand_out(owed, points, outcomes, times)))
                taken += len(points)
            pausing = remote.holding and not single
            if owed and (remote.aborted or pausing or (remote.stepwise and len(steps) > 1)):
                self._rack.switch_off()
                return

    def _deliver(self, blocks: tuple[Shots, ...]) -> None:
        self._emit(Acquired(blocks))
        for shots in blocks:
            measured = self._learn(shots)
            try:
                measured = dataclasses.replace(measured, next_probe=self._next_probe())
            finally:
                self._emit(measured)
        self._announce_warnings()

    def _learn(self, shots: Shots) -> Measured:
        measured = self.analysis.add(shots)
        self._schedule.record(np.bincount(shots.outcomes, minlength=self._setup.model.outcomes))
        return measured

    def _next_probe(self) -> Probe | None:
        return next((owed.probe for owed in self._schedule.upcoming(1)), None)

    def _closing(self, error: str | None) -> tuple[Result, list[object]]:
        result = self.analysis.result(self.state)
        return result, [*self._new_warnings(), RunEnded(result, error)]

    def _announce_warnings(self) -> None:
        for warned in self._new_warnings():
            self._emit(warned)

    def _new_warnings(self) -> list[Warned]:
        new = self.analysis.warnings[self._announced :]
        self._announced += len(new)
        return list(map(Warned, new))


def _hand_out(
    owed: deque[PendingStep], points: Complexes, outcomes: Integers, times: Floats
) -> Iterator[Shots]:
    """Share a buffer out among the steps that are owed, and strike it off them."""
    start = 0
    while start < len(points):
        head = owed.popleft()
        part = slice(start, start + head.shots)
        shots = Shots(head.step, head.probe, points[part], outcomes[part], times[part])
        if len(shots) < head.shots:
            owed.appendleft(head._replace(shots=head.shots - len(shots)))
        start += len(shots)
        yield shots

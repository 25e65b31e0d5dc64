"""The track loop: tracker → program → instruments → counts → tracker → events."""

import time
from contextlib import ExitStack, closing

import numpy as np

from lamalab.arrays import Integers
from lamalab.control import Compiler, Program, Rack, discriminate, locate
from lamalab.magnetometer import Magnetometer
from lamalab.physics import Probe
from lamalab.sequencer import Remote, Setup, State, StateChanged, Warned
from lamalab.signals import deferred_signals
from lamalab.tracking.doubts import Doubts
from lamalab.tracking.events import (
    ShotsTaken,
    Summary,
    TrackEnded,
    TrackEvent,
    TrackListener,
    TrackStarted,
)
from lamalab.tracking.knob import ChangingField, FieldKnob
from lamalab.tracking.ladder import Plan
from lamalab.tracking.logbook import Logbook
from lamalab.tracking.recorder import TrackRecorder
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.tracker import SEARCH_STD, Estimate, Tracker


def track(
    magnetometer: Magnetometer,
    settings: TrackSettings,
    *listeners: TrackListener,
    remote: Remote | None = None,
    knob: FieldKnob | None = None,
    draw_field: bool = False,
) -> Summary:
    """Follow the field and store the track, until a stop rule or the remote ends it.

    With ``draw_field``, a simulated chip that is given no field starts from one of the prior.
    """
    remote = remote or Remote()
    with magnetometer.exclusive():
        if magnetometer.simulated:
            settings = settings.but(seed=settings.of_a_run().seeded().seed)
        setup = Setup(settings.of_a_run(), magnetometer.transmon)
        session = _Session(magnetometer.rack, settings, setup, remote, knob)
        magnetometer.prepare_simulation(setup, draw_field)
        with (
            deferred_signals(remote.abort),
            closing(TrackRecorder(magnetometer, settings, session.setup)) as recorder,
        ):
            return session.run(recorder.run_id, recorder, *listeners)


def _widened(setup: Setup) -> Setup:
    """A likelihood holds only over its prior, and a tracked field may leave a narrow one."""
    width = max(setup.prior.std, SEARCH_STD)
    return Setup(setup.settings.but(prior="gaussian", prior_std=width), setup.transmon)


class _Session:
    """One track on one rack. Building it checks the plan, and switches nothing on."""

    def __init__(
        self,
        rack: Rack,
        settings: TrackSettings,
        setup: Setup,
        remote: Remote,
        knob: FieldKnob | None,
    ) -> None:
        self.setup = _widened(setup)
        self._rack, self._settings, self._remote, self._knob = rack, settings, remote, knob
        self._model = self.setup.soft_model or self.setup.model
        self._compiler = Compiler(setup.transmon, self.setup.gates)
        timing, prior = self._compiler.timing(rack.awg.limits), setup.prior
        if settings.max_delay is not None:
            timing.played(settings.max_delay, "max_delay")
        given = settings.drift
        drift = None if given is None else setup.operating_point.width(given, prior.mean)
        self._tracker = Tracker(
            self._model, prior, timing, settings.shots, drift, settings.max_delay
        )
        self._plan = self._tracker.plan(0.0)
        rack.check(self._program(self._plan))
        self._logbook = Logbook(self.setup, self._tracker)
        self._doubts = Doubts(self._tracker, self._model, setup.transmon.readout)
        simulation = rack.awg.simulation
        self._chip = simulation if isinstance(simulation, ChangingField) else None
        self._first_warnings = setup.warnings()
        self._warnings: list[str] = []
        self._listeners: tuple[TrackListener, ...] = ()
        self._taken, self._began = 0, 0.0

    def run(self, run_id: int, *listeners: TrackListener) -> Summary:
        """Whatever ends the track, the outputs go off and every listener hears `TrackEnded`."""
        self._listeners, self._logbook.run_id = listeners, run_id
        try:
            try:
                self._emit(TrackStarted(run_id, self._settings, self.setup))
                self._warn(self._first_warnings)
                ending = self._measure()
            finally:
                self._rack.switch_off()
        except Exception as error:
            self._end(State.FAILED, str(error) or repr(error))
            raise
        except BaseException:
            self._end(State.ABORTED)
            raise
        return self._end(ending)

    def _measure(self) -> State:
        remote, settings, awg = self._remote, self._settings, self._rack.awg
        self._began = awg.now()
        self._emit(StateChanged(State.RUNNING))
        while self._taken != settings.points and self._now() < (settings.duration or np.inf):
            if remote.holding:
                self._rack.switch_off()
                self._emit(StateChanged(State.PAUSED))
                remote.wait_while_holding()
                if not remote.aborted:
                    self._emit(StateChanged(State.RUNNING))
            if remote.aborted:
                return State.ABORTED
            since = time.monotonic()
            remote.take_single_step()
            if not self._take_point(self._tracker.plan(self._now()) if self._taken else self._plan):
                return State.ABORTED
            remote.keep_pace(since)
        return State.COMPLETED

    def _take_point(self, plan: Plan) -> bool:
        """False if the remote cut the point short; its shots are stored all the same."""
        setup, program, bias = self.setup, self._program(plan), self.setup.transmon.flux.bias
        if self._chip and self._knob:
            self._warn(self._knob.apply(self._chip, bias))
        delays, phases = np.array([probe[:2] for probe, _ in plan]).T
        ends = np.cumsum(program.repeats)
        seen = np.zeros((len(plan), self._model.outcomes), dtype=np.int64)
        start, done = 0.0, 0

        def note_start() -> None:
            nonlocal start
            start = self._now()

        for iq in self._rack.stream(program, note_start):
            entries = np.searchsorted(ends, np.arange(done, done + len(iq)), side="right")
            outcomes = discriminate(iq, setup.transmon.readout, setup.settings.levels)
            regions = locate(iq, setup.transmon.readout) if setup.soft_model else outcomes
            np.add.at(seen, (entries, regions), 1)
            self._doubts.add_iq(iq)
            times = start + program.times(done, len(iq))
            done += len(iq)
            self._logbook.shots += len(iq)
            self._logbook.lab_time = float(times.max(initial=self._logbook.lab_time))
            self._emit(
                ShotsTaken(self._taken, delays[entries], phases[entries], iq, outcomes, times)
            )
            if self._remote.aborted and done < program.triggers:
                return False

        self._warn(self._rack.take_warnings())
        counts: dict[Probe, Integers] = {}
        for (probe, _), row in zip(plan, seen, strict=True):
            counts[probe] = row + counts.get(probe, 0)
        self._taken += 1
        self._logbook.truths.append(self._chip.take_mean_detuning(bias) if self._chip else None)
        self._publish(self._tracker.learn(counts, start, start + program.duration))
        return True

    def _publish(self, estimates: list[Estimate]) -> None:
        for point in [self._logbook.enter(estimate) for estimate in estimates]:
            self._emit(point)
        self._doubts.add(estimates)
        self._warn(self._doubts.found())

    def _end(self, state: State, error: str | None = None) -> Summary:
        estimates = self._tracker.finish()
        self._doubts.add(estimates)
        new = [doubt for doubt in self._doubts.found(final=True) if doubt not in self._warnings]
        last: list[TrackEvent] = [*map(self._logbook.enter, estimates), *map(Warned, new)]
        summary = self._logbook.summary(state, self._warnings + new)
        with ExitStack() as stack:  # so that one listener's fault does not deafen the others
            for event in reversed([*last, TrackEnded(summary, error)]):
                for listener in reversed(self._listeners):
                    stack.callback(listener, event)
        return summary

    def _program(self, plan: Plan) -> Program:
        probes, repeats = zip(*plan, strict=True)
        shots = {probe: self._compiler.shot(probe) for probe in set(probes)}
        return Program(tuple(shots[probe] for probe in probes), repeats)

    def _now(self) -> float:
        return self._rack.awg.now() - self._began

    def _warn(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._warnings:
                self._warnings.append(message)
                self._emit(Warned(message))

    def _emit(self, event: TrackEvent) -> None:
        for listener in self._listeners:
            listener(event)

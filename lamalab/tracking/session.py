"""The track loop: tracker → program → instruments → counts → tracker → events."""

import itertools
import math
import time
from contextlib import closing

from lamalab.control import Rack
from lamalab.diagnostics.setup_checks import setup_warnings
from lamalab.magnetometer import Magnetometer
from lamalab.sequencer import RunControl, Session, Setup, State, Warned
from lamalab.signals import deferred_signals
from lamalab.tracking.acquisition import Acquisition, Counted
from lamalab.tracking.events import (
    Summary,
    TrackEnded,
    TrackEvent,
    TrackListener,
    TrackStarted,
)
from lamalab.tracking.logbook import Logbook
from lamalab.tracking.monitor import Doubts
from lamalab.tracking.recorder import TrackRecorder
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.simulated_field import ChangingField, FieldKnob
from lamalab.tracking.tracker import SEARCH_STD, Tracker


def track(
    magnetometer: Magnetometer,
    settings: TrackSettings,
    *listeners: TrackListener,
    remote: RunControl | None = None,
    knob: FieldKnob | None = None,
    draw_field: bool = False,
) -> Summary:
    """Follow the field and store the track, until a stop rule or the remote ends it.

    With ``draw_field``, a simulated chip that is given no field starts from one of the prior.
    """
    remote = remote or RunControl()
    with magnetometer.exclusive():
        if magnetometer.simulated:
            settings = settings.replace(seed=settings.of_a_run().seeded().seed)
        setup = Setup(settings.of_a_run(), magnetometer.transmon)
        session = _Track(magnetometer.rack, settings, setup, remote, knob)
        magnetometer.prepare_simulation(setup, draw_field)
        with (
            deferred_signals(remote.abort),
            closing(TrackRecorder(magnetometer, settings, session.setup)) as recorder,
        ):
            session.logbook.run_id = recorder.run_id
            return session.run(recorder, *listeners)


def _widened(setup: Setup) -> Setup:
    """A likelihood holds only over its prior, and a tracked field may leave a narrow one."""
    width = max(setup.prior.std, SEARCH_STD)
    return Setup(setup.settings.replace(prior="gaussian", prior_std=width), setup.transmon)


class _Track(Session[Summary]):
    """One track on one rack. Building it checks the plan, and switches nothing on."""

    def __init__(
        self,
        rack: Rack,
        settings: TrackSettings,
        setup: Setup,
        remote: RunControl,
        knob: FieldKnob | None,
    ) -> None:
        super().__init__(rack, remote)
        self.setup = _widened(setup)
        self._settings, self._knob = settings, knob
        self._acquisition = acquisition = Acquisition(rack, self.setup)
        model, timing, given = acquisition.model, acquisition.timing, settings.drift
        if settings.max_delay is not None:
            timing.played(settings.max_delay, "max_delay")
        drift = None if given is None else setup.operating_point.width(given, setup.prior.mean)
        self._tracker = Tracker(
            model, setup.prior, timing, settings.shots, drift, settings.max_delay
        )
        self._first_plan = self._tracker.plan(0.0)
        acquisition.check(self._first_plan)
        self.logbook = Logbook(self.setup, self._tracker)
        self._doubts = Doubts(self._tracker, model, setup.transmon.readout)
        simulation = rack.awg.simulation
        self._chip = simulation if isinstance(simulation, ChangingField) else None
        self._first_warnings = list[str](setup_warnings(setup.transmon, setup.prior))
        self._warnings: list[str] = []

    def _opening(self) -> TrackStarted:
        assert self.logbook.run_id is not None
        return TrackStarted(self.logbook.run_id, self._settings, self.setup)

    def _measure(self) -> State:
        remote, settings, acquisition = self.remote, self._settings, self._acquisition
        self._warn(self._first_warnings)
        acquisition.begin()
        for number in itertools.islice(itertools.count(), settings.points):
            if acquisition.now() >= (settings.duration or math.inf):
                break
            if not self._may_go_on():
                return State.ABORTED
            since = time.monotonic()
            remote.take_single_step()
            if not self._take_point(number):
                return State.ABORTED
            remote.keep_pace(since)
        return State.COMPLETED

    def _take_point(self, number: int) -> bool:
        """False if the remote cut the point short; its shots are stored all the same."""
        if self._chip and self._knob:
            self._warn(self._knob.apply(self._chip, self.setup.transmon.flux.bias))
        plan = self._tracker.plan(self._acquisition.now()) if number else self._first_plan
        for taken in self._acquisition.take(number, plan):
            if isinstance(taken, Counted):
                self._learn(taken)
                continue
            self.logbook.count(taken)
            self._doubts.add_iq(taken.iq)
            self._emit(taken)
            self._warn(self._rack.take_warnings())
            if self.remote.aborted and self.logbook.shots < (number + 1) * self._settings.shots:
                return False
        return True

    def _learn(self, counted: Counted) -> None:
        bias = self.setup.transmon.flux.bias
        self.logbook.truths.append(self._chip.take_mean_detuning(bias) if self._chip else None)
        estimates = self._tracker.learn(*counted)
        for point in [self.logbook.enter(estimate) for estimate in estimates]:
            self._emit(point)
        self._doubts.add(estimates)
        self._warn(self._doubts.found())

    def _closing(self, error: str | None) -> tuple[Summary, list[object]]:
        estimates = self._tracker.finish()
        self._doubts.add(estimates)
        new = [doubt for doubt in self._doubts.found(final=True) if doubt not in self._warnings]
        last: list[TrackEvent] = [*map(self.logbook.enter, estimates), *map(Warned, new)]
        summary = self.logbook.summary(self.state, self._warnings + new)
        return summary, [*last, TrackEnded(summary, error)]

    def _warn(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._warnings:
                self._warnings.append(message)
                self._emit(Warned(message))

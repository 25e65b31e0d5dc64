"""What a run would be, worked out without touching an instrument."""

import re
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lamalab.control import Compiler, Setup
from lamalab.dashboard.measure.frame import Frame
from lamalab.dashboard.widgets.quantities import spoken_duration
from lamalab.dashboard.workers.jobs import StationConnection
from lamalab.diagnostics.setup_checks import setup_warnings
from lamalab.errors import InputError
from lamalab.inference import Posterior
from lamalab.measurement import RunAnalysis
from lamalab.protocols import BUILT_IN, Context, PendingStep, Schedule
from lamalab.settings import Settings
from lamalab.uncertainty import Zero
from lamalab.units import show

_STEPS_TO_SETTLE = 60
_PATIENCE = 0.4  # seconds of this thread's time, after which the plan is extrapolated


class Preview(NamedTuple):
    """The window before the first shot, and the plan's size.

    ``steps`` is 0 where nothing is known of the plan, and ``bound`` qualifies the figures.
    """

    frame: Frame
    steps: int = 0
    shots: int = 0
    phase_time: float = 0.0
    lab_time: float = 0.0
    bound: str = ""

    def describe(self, pace: float) -> str:
        """The run's size and duration in a sentence."""
        if not self.steps:
            return "How long a protocol of your own takes is not known beforehand."
        shots = f"{self.shots:,} shot{'s' * (self.shots != 1)}"
        text = (
            f"{self.bound} {shots}: {show(self.phase_time, 's', 3)} of phase time, and "
            f"{spoken_duration(self.lab_time)} of instrument time plus uploads"
        ).strip()
        if self.frame.setup.precision is not None:
            text += ", unless the precision is reached first"
        paced = f" At this pace, {spoken_duration(self.steps * pace)}." if pace else ""
        return re.sub(r"(?<=\d) ", "\N{NO-BREAK SPACE}", f"{text}.{paced}")


def blank(settings: Settings, connection: StationConnection, zero: Zero | None = None) -> Frame:
    """The prior, with nothing planned."""
    if zero is not None:
        settings = zero.counted_from_here(settings, connection.transmon)
    started = RunAnalysis(Setup(settings, connection.transmon), zero=zero).started()
    return Frame(started, started.prior, None, connection.simulated)


def preview(settings: Settings, connection: StationConnection, zero: Zero | None) -> Preview:
    """Walk through the plan with outcomes drawn at the prior's mean; raises as a start would."""
    empty = blank(settings, connection, zero)
    setup, settings = empty.setup, empty.setup.settings
    warnings = list[str](setup_warnings(setup.transmon, setup.prior))
    warnings += empty.started.converter.warnings()
    if settings.protocol not in BUILT_IN:  # a user's code runs only when the user starts it
        if ":" not in settings.protocol:
            raise InputError("protocol: choose one from the list, or write FILE.py:NAME")
        return Preview(empty)

    timing = Compiler(setup.transmon, setup.gates).timing(connection.limits)
    context = Context(settings, Posterior(setup.model, setup.prior, resolution=1), timing, warnings)
    schedule = Schedule(BUILT_IN[settings.protocol], context)
    steps, complete = _walk(schedule)
    if not steps:
        raise InputError("phase_time: it leaves no shot to take")
    setup.model.fringe(steps[0].probe)  # solves the gates, which may be impossible

    shots = sum(step.shots for step in steps)
    phase_time = sum(step.shots * step.probe.delay for step in steps)
    exact = schedule.plans_ahead and settings.protocol != "adaptive"
    growth, bound = 1.0, "" if exact else "Roughly"
    if not complete:
        ends = [settings.steps / len(steps)] if settings.steps else []
        ends += [settings.phase_time / phase_time] if settings.phase_time and phase_time else []
        growth, bound = min(ends, default=1.0), "Roughly" if ends else "Over"
    started = replace(empty.started, planned_shots=round(shots * growth))
    frame = replace(empty, started=started, next_probe=steps[0].probe, warnings=tuple(warnings))
    totals = (phase_time * growth, (phase_time + shots * timing.overhead) * growth)
    return Preview(frame, round(len(steps) * growth), round(shots * growth), *totals, bound)


def _walk(schedule: Schedule) -> tuple[list[PendingStep], bool]:
    steps: list[PendingStep] = []
    context, rng = schedule.context, np.random.default_rng(0)
    upcoming = schedule.upcoming(1)
    deadline = time.thread_time() + _PATIENCE
    while upcoming and (not steps or time.thread_time() < deadline):
        (step,) = upcoming
        if len(steps) < _STEPS_TO_SETTLE:  # an adaptive protocol's delays follow the posterior
            chances = context.model.probabilities(step.probe, context.prior.mean)[:, 0].clip(0)
            counts = rng.multinomial(step.shots, chances / chances.sum())
            context.posterior.update(step.probe, counts)
        else:
            counts = np.r_[step.shots, np.zeros(context.model.outcomes - 1, int)]
        steps.append(step)
        schedule.record(counts)
        upcoming = schedule.upcoming(1)
    return steps, not upcoming

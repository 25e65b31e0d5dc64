"""How large a run will be and how long it will take, worked out without an instrument."""

import time
from typing import NamedTuple

import numpy as np

from lamalab.control import AwgLimits, Setup
from lamalab.errors import InputError
from lamalab.inference import Posterior
from lamalab.physics import Probe
from lamalab.protocols import BUILT_IN, Context, PendingStep, Schedule

_STEPS_TO_SETTLE = 60
_PATIENCE = 0.4  # seconds of this thread's time, after which the plan is extrapolated


class RunSize(NamedTuple):
    """A plan's totals, if no precision rule ends it first. Times are in seconds.

    Attributes:
        lab_time: The shots, and the AWG's latency for each program.
        latency: The part of ``lab_time`` in which programs are loaded and started.
        bound: Qualifies the figures: empty if they are exact, or ``Roughly`` or ``Over``.
    """

    first_probe: Probe
    steps: int
    shots: int
    phase_time: float
    lab_time: float
    latency: float
    bound: str
    warnings: list[str]


def run_size(setup: Setup, limits: AwgLimits) -> RunSize:
    """Walk through a built-in protocol's plan, with outcomes drawn at the prior's mean."""
    settings, timing = setup.settings, setup.compiler.timing(limits)
    context = Context(settings, Posterior(setup.model, setup.prior, resolution=1), timing)
    schedule = Schedule(BUILT_IN[settings.protocol], context)
    steps, programs, complete = _walk(schedule, limits.most_shots if setup.precision is None else 1)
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
    latency = programs * timing.latency
    times = growth * np.array([phase_time, phase_time + shots * timing.overhead + latency, latency])
    counts = round(len(steps) * growth), round(shots * growth)
    phase_time, lab_time, latency = times.tolist()
    return RunSize(steps[0].probe, *counts, phase_time, lab_time, latency, bound, context.warnings)


def _walk(schedule: Schedule, most_steps: int) -> tuple[list[PendingStep], int, bool]:
    """The steps, how many programs of up to ``most_steps`` they make, and whether they are all."""
    steps: list[PendingStep] = []
    context, rng, programs = schedule.context, np.random.default_rng(0), 0
    upcoming = schedule.upcoming(most_steps)
    deadline = time.thread_time() + _PATIENCE
    while upcoming and (not steps or time.thread_time() < deadline):
        for step in upcoming:
            if len(steps) < _STEPS_TO_SETTLE:  # an adaptive protocol's delays follow the posterior
                chances = context.model.probabilities(step.probe, context.prior.mean)[:, 0]
                counts = rng.multinomial(step.shots, chances / chances.sum())
                context.posterior.update(step.probe, counts)
            else:
                counts = np.r_[step.shots, np.zeros(context.model.outcomes - 1, int)]
            steps.append(step)
            schedule.record(counts)
        upcoming, programs = schedule.upcoming(most_steps), programs + 1
    return steps, programs, not upcoming

"""LAMA, whose delay grows by a fixed increment, and the classical protocol, whose does not."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.errors import InputError
from lamalab.protocols import defaults
from lamalab.protocols.context import Context, Plan, Step
from lamalab.units import show

_DECAYED = 2.0  # coherence times, at which a shot is worth a third to a half of the best


def lama(context: Context) -> Plan:
    """The XY state at delays t₁ + i·Δt, with Fourier readout."""
    defaults.refuse_settings(context, "lama", *defaults.ONLY_ADAPTIVE)
    settings, timing = context.settings, context.timing
    default_steps = defaults.alias_free_steps(context)
    increment = settings.increment or defaults.increment(context, default_steps)
    first = settings.first_delay
    if first is None:
        first = defaults.first_linear_delay(context, increment)
    from_increment = settings.first_delay is None and settings.increment is not None
    timing.played(first, "increment" if from_increment else "first_delay")

    cap, steps = settings.max_delay, defaults.step_count(context, default_steps)
    if cap is None and defaults.is_open_ended(context):
        cap = max(first, defaults.longest_useful_delay(context))
    if cap is not None and cap < first:
        raise InputError(f"max_delay: it is below the first delay, {show(first, 's')}")
    distinct = (
        steps if cap is None else min(steps, 1 + math.floor((cap - first) / increment + 1e-9))
    )
    last = first + (distinct - 1) * increment
    timing.played(
        last, "steps × increment" if from_increment else "first_delay + steps × increment"
    )
    _warn_of_decay(context, first + increment * np.arange(distinct))

    def delay(index: int) -> float:
        if index >= distinct:  # the upper half of the delays is swept again and again
            index = distinct // 2 + (index - distinct) % (distinct - distinct // 2)
        return first + index * increment

    yield (Step(delay(i), defaults.sign_phase(context, i)) for i in range(steps))


def classical(context: Context) -> Plan:
    """The XY state at one short delay, again and again."""
    defaults.refuse_settings(
        context, "classical", "increment", "max_delay", *defaults.ONLY_ADAPTIVE
    )
    delay = context.settings.first_delay
    if delay is None:
        delay = defaults.first_effective_delay(context, "xy") - context.model.pulse_share()
    context.timing.played(delay, "first_delay")
    steps = defaults.step_count(context)
    yield (Step(delay, defaults.sign_phase(context, i)) for i in range(steps))


def _warn_of_decay(context: Context, delays: Floats) -> None:
    """Warn if the run would reach delays at which little of the fringe is left."""
    settings, coherence_time = context.settings, context.model.coherence_time
    if settings.phase_time is not None:
        delays = delays[settings.shots * (delays.cumsum() - delays) + delays <= settings.phase_time]
    if len(delays) and delays[-1] > _DECAYED * coherence_time:
        good = show(coherence_time, "s", 2).replace(" ", "").replace("µ", "u")
        advice = f"Add {{option:max_delay={good}}} to go on gaining from every shot."
        if delays[0] > coherence_time:
            advice = f"Shorten {{option:first_delay}}, and add {{option:max_delay={good}}}."
        cause = (
            f"LAMA's delay grows to {show(delays[-1], 's', 3)}, far beyond the coherence time of "
            f"{show(coherence_time, 's', 3)}, where shots tell next to nothing."
        )
        context.warnings.append(CodedWarning("long_delays", Origin.PLAN, cause, advice))

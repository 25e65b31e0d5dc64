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
    increment = settings.increment or defaults.increment(context)
    first = settings.first_delay
    if first is None:
        first = _first_delay(context, increment)
    timing.played(first, "first_delay")

    cap, steps = settings.max_delay, defaults.step_count(context)
    if cap is None and defaults.is_open_ended(context):
        cap = max(first, defaults.longest_useful_delay(context))
    if cap is not None and cap < first:
        raise InputError(f"max_delay: it is below the first delay, {show(first, 's')}")
    rungs = steps if cap is None else min(steps, 1 + math.floor((cap - first) / increment + 1e-9))
    timing.played(first + (rungs - 1) * increment, "first_delay + steps × increment")
    _warn_of_decay(context, first + increment * np.arange(rungs))

    def rung(index: int) -> int:
        return index if index < rungs else rungs // 2 + (index - rungs) % (rungs - rungs // 2)

    yield (Step(first + rung(i) * increment, defaults.sign_phase(context, i)) for i in range(steps))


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
    """Say so if the run would climb to delays at which little of the fringe is left."""
    settings, coherence_time = context.settings, context.model.decoherence.coherence_time
    if settings.phase_time is not None:
        delays = delays[settings.shots * (delays.cumsum() - delays) + delays <= settings.phase_time]
    if len(delays) and delays[-1] > _DECAYED * coherence_time:
        good = show(coherence_time, "s", 2).replace(" ", "").replace("µ", "u")
        mend = f"Add {{option:max_delay={good}}} to go on gaining from every shot."
        if delays[0] > coherence_time:
            mend = f"Shorten {{option:first_delay}}, and add {{option:max_delay={good}}}."
        cause = (
            f"LAMA's delay grows to {show(delays[-1], 's', 3)}, far beyond the coherence time of "
            f"{show(coherence_time, 's', 3)}, where shots tell next to nothing."
        )
        context.warnings.append(CodedWarning("long_delays", Origin.PLAN, cause, mend))


def _first_delay(context: Context, increment: float) -> float:
    """The shortest gap whose effective delay is 3/8 of an increment from a multiple of it."""
    share, least = context.model.pulse_share(), defaults.shortest_gap(context)
    offsets = (defaults.FIRST_FRACTION * increment, -defaults.FIRST_FRACTION * increment)
    return least + min((offset - share - least) % increment for offset in offsets)

"""LAMA, whose delay grows by a fixed increment, and the classical protocol, whose does not."""

import math

from lamalab.errors import InputError
from lamalab.protocols import defaults
from lamalab.protocols.context import Context, Plan, Step
from lamalab.units import show


def lama(context: Context) -> Plan:
    """The XY state at delays t₁ + i·Δt, with Fourier readout."""
    settings, timing = context.settings, context.timing
    increment = settings.increment or defaults.increment(context)
    first = settings.first_delay
    if first is None:
        first = _first_delay(context, increment)
    timing.played(first, "first_delay")

    cap = settings.max_delay
    if cap is None and defaults.is_open_ended(context):
        cap = max(first, defaults.longest_useful_delay(context))
    if cap is not None and cap < first:
        raise InputError(f"max_delay: it is below the first delay, {show(first, 's')}")
    steps = defaults.step_count(context)
    rungs = steps if cap is None else min(steps, 1 + math.floor((cap - first) / increment + 1e-9))
    timing.played(first + (rungs - 1) * increment, "first_delay + steps × increment")

    def rung(index: int) -> int:
        return index if index < rungs else rungs // 2 + (index - rungs) % (rungs - rungs // 2)

    yield (Step(first + rung(i) * increment, defaults.sign_phase(context, i)) for i in range(steps))


def classical(context: Context) -> Plan:
    """The XY state at one short delay, again and again."""
    defaults.refuse_settings(context, "classical", "increment", "max_delay")
    delay = context.settings.first_delay
    if delay is None:
        delay = defaults.first_effective_delay(context, "xy") - context.model.pulse_share()
    context.timing.played(delay, "first_delay")
    steps = defaults.step_count(context)
    yield (Step(delay, defaults.sign_phase(context, i)) for i in range(steps))


def _first_delay(context: Context, increment: float) -> float:
    """The shortest gap whose effective delay is 3/8 of an increment from a multiple of it."""
    share, least = context.model.pulse_share(), defaults.shortest_gap(context)
    offsets = (defaults.FIRST_FRACTION * increment, -defaults.FIRST_FRACTION * increment)
    return least + min((offset - share - least) % increment for offset in offsets)

"""The Kitaev and Fourier protocols, whose effective delays change d-fold each step."""

import math
from collections.abc import Iterator

from lamalab.errors import InputError
from lamalab.physics import Probe
from lamalab.protocols import defaults
from lamalab.protocols.context import Context, Plan, Step

_MOST_STEPS = 40  # 2⁴⁰ spans a picosecond to a second


def kitaev(context: Context) -> Plan:
    """The balanced state at growing delays: the field's leading digit first."""
    _check(context, "kitaev")
    settings, base = context.settings, context.model.levels
    share = context.model.pulse_share("balanced")
    first = _given_first(context, share) or defaults.first_effective_delay(context, "balanced")
    longest = defaults.longest_useful_delay(context)
    steps = settings.steps or defaults.powers_between(first, longest, base)
    delays = [max(0.0, first * base**i - share) for i in range(steps)]
    context.timing.played(delays[-1], "steps")
    yield [Step(t, defaults.sign_phase(context, i), "balanced") for i, t in enumerate(delays)]


def fourier(context: Context) -> Plan:
    """The balanced state at shrinking delays, each turned back by the digits found so far."""
    return _fourier(context, "balanced")


def fourier_xy(context: Context) -> Plan:
    """The Fourier protocol with the XY state, from the paper's appendix."""
    return _fourier(context, "xy")


def _fourier(context: Context, state: str) -> Plan:
    base, delays = context.model.levels, _fourier_delays(context, state)
    context.foreseen = _branches(delays, base, state)
    digits = 0
    for index, delay in enumerate(delays):
        counts = yield Step(delay, _feedback(digits, index, base), state)
        digits += int(counts[:base].argmax()) * base**index


def _feedback(digits: int, index: int, base: int) -> float:
    """α = −(2π/d)(ξ_{i−1}/d + ξ_{i−2}/d² + …), with the outcomes as the digits of one number."""
    return 2 * math.pi * -digits / int(base ** (index + 1))


def _branches(delays: list[float], base: int, state: str) -> Iterator[Probe]:
    for index, delay in enumerate(delays):
        for digits in range(base**index):
            yield Probe(delay, _feedback(digits, index, base), state)


def _fourier_delays(context: Context, state: str) -> list[float]:
    _check(context, "fourier")
    base, steps = context.model.levels, context.settings.steps
    share = context.model.pulse_share(state)
    last = defaults.first_effective_delay(context, state)
    if first := _given_first(context, share):
        steps = steps or defaults.powers_between(last, first, base)
    else:
        steps = steps or defaults.powers_between(last, defaults.longest_useful_delay(context), base)
        first = last * base ** (steps - 1)
    delays = [round(first / base**i - share, 15) for i in range(steps)]
    for delay in (delays[0], delays[-1]):
        context.timing.played(delay, "steps")
    return [max(0.0, delay) for delay in delays]


def _given_first(context: Context, share: float) -> float | None:
    """The user's first delay as an effective one."""
    gap = context.settings.first_delay
    if gap is None:
        return None
    if context.timing.played(gap, "first_delay") + share <= 0:
        raise InputError("first_delay: delays that change by a factor cannot start from 0 s")
    return gap + share


def _check(context: Context, protocol: str) -> None:
    defaults.refuse_settings(context, protocol, "increment", "max_delay", *defaults.ONLY_ADAPTIVE)
    if (context.settings.steps or 0) > _MOST_STEPS:
        raise InputError(
            f"steps: the {protocol} protocol changes its delay {context.model.levels}-fold each "
            f"step, so {context.settings.steps} steps cannot be played; leave it out, or ask "
            "for more shots a step"
        )

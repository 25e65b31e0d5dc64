"""Default schedules, derived from the prior, the gates and the coherence time.

An *effective* delay is the gap between the pulses plus their own share of the phase.
"""

import math

from lamalab.errors import UnusedSettingError
from lamalab.protocols.context import Context
from lamalab.settings import MAX_STEPS, Settings

STEPS = 50
ONLY_ADAPTIVE = ("optimise", "plan_ahead")
FIRST_FRACTION = 0.375
"""The paper's first delay over its increment. Far from a whole number, it defeats aliases."""


def increment(context: Context) -> float:
    """8π/9σ with σ in rad/s: near the optimum π/σ, and the paper's 40 ns for its prior.

    For a narrow prior it is less, so that the default steps end within the coherence time.
    """
    reach = longest_useful_delay(context)
    return min(_saturating(context), max(reach - shortest_gap(context), reach / 2) / STEPS)


def shortest_gap(context: Context) -> float:
    """A sixth of a gate, for the line to settle, and no less than the AWG can play."""
    return max(context.model.gate_duration / 6, context.timing.shortest)


def first_effective_delay(context: Context, state: str) -> float:
    """About 1/σ, where the first shot's gain saturates, or as near as the gates allow."""
    possible = context.model.pulse_share(state) + shortest_gap(context)
    return max(min(FIRST_FRACTION * _saturating(context), longest_useful_delay(context)), possible)


def _saturating(context: Context) -> float:
    return 4 / (9 * context.prior.std)


def longest_useful_delay(context: Context) -> float:
    """The coherence time, within what the AWG plays and a posterior can resolve."""
    resolvable = 1000 / context.prior.std
    return min(context.model.decoherence.coherence_time, context.timing.longest, resolvable)


def powers_between(shortest: float, longest: float, base: int) -> int:
    """How many terms of a geometric series fit between two delays; at least one."""
    return 1 + max(0, math.floor(math.log(longest / shortest, base) + 1e-9))


def is_open_ended(context: Context) -> bool:
    """Whether a stop rule, and not a number of steps, is to end the run."""
    settings = context.settings
    return settings.steps is None and (settings.phase_time or settings.precision) is not None


def step_count(context: Context) -> int:
    """The number of steps for a protocol that has no natural end."""
    return MAX_STEPS if is_open_ended(context) else context.settings.steps or STEPS


def sign_phase(context: Context, index: int) -> float:
    """A qubit's fringe is even in the detuning, so every other step turns it by a quarter."""
    return -math.pi / 2 if context.model.levels == 2 and index % 2 == 0 else 0.0


def refuse_settings(context: Context, protocol: str, *keys: str) -> None:
    """Refuse settings that ``protocol`` would otherwise ignore in silence."""
    for key in keys:
        if getattr(context.settings, key) != Settings.model_fields[key].default:
            raise UnusedSettingError(
                f"{key}: the {protocol} protocol has no use for it; leave it out"
            )

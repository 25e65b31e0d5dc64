"""Default schedules, derived from the prior, the gates and the coherence time.

An *effective* delay is the gap between the pulses plus their own share of the phase.
"""

import math
from functools import lru_cache

import numpy as np

from lamalab.errors import UnusedSettingError
from lamalab.inference import Prior
from lamalab.physics import Model
from lamalab.protocols.alias_weight import AliasWeight
from lamalab.protocols.context import Context
from lamalab.settings import MAX_STEPS, Settings

STEPS = 50
ONLY_ADAPTIVE = ("optimise", "plan_ahead")
FIRST_FRACTION = 0.375
"""The paper's first delay over its increment. Far from a whole number, it removes aliases."""

_MORE_STEPS = (STEPS, 65, 80, 100, 130, 160, 200, 260, 330, 400)
_ALIAS_WEIGHT = 5.0  # in simulations, aliases then add under about 15 % to three error bars of four
_PAPER_LIKE_T2 = 4e-6  # twice the paper's longest delay
_PAPER_LIKE_GAUSSIAN_SHARE = 0.25  # of the envelope's exponent at T2*


def increment(context: Context, steps: int = STEPS) -> float:
    """8π/9σ with σ in rad/s: near the optimum π/σ, and the paper's 40 ns for its prior.

    For a narrow prior or a short T2* it is less, so that ``steps`` steps end within T2*.
    """
    reach = longest_useful_delay(context)
    return min(
        _saturating_increment(context), max(reach - shortest_gap(context), reach / 2) / steps
    )


def first_linear_delay(context: Context, increment: float) -> float:
    """The shortest gap whose effective delay is 3/8 of an increment from a multiple of it."""
    share, least = context.model.pulse_share(), shortest_gap(context)
    offsets = (FIRST_FRACTION * increment, -FIRST_FRACTION * increment)
    return least + min((offset - share - least) % increment for offset in offsets)


def alias_free_steps(context: Context) -> int:
    """The fewest steps from 50 on after which LAMA's error bar is about its peak's own width.

    It is 50 where the user has shaped the schedule or set a stop rule. It is also 50 on a chip
    like the paper's, so that results there can be compared with the published ones.
    """
    settings, model = context.settings, context.model
    own = (settings.first_delay, settings.increment, settings.max_delay, settings.steps)
    if any(value is not None for value in own) or is_open_ended(context) or _like_the_paper(model):
        return STEPS
    weight = _alias_weight(model, context.prior, longest_useful_delay(context))
    for steps in _MORE_STEPS:
        step = increment(context, steps)
        delays = first_linear_delay(context, step) + step * np.arange(steps)
        if weight.of(delays, settings.shots) <= _ALIAS_WEIGHT:
            break
    return steps


def _like_the_paper(model: Model) -> bool:
    time, noise = model.coherence_time, model.decoherence.noise
    gaussian = noise.dephases and noise.gaussian_exponent(time) > _PAPER_LIKE_GAUSSIAN_SHARE
    return time >= _PAPER_LIKE_T2 and not gaussian


@lru_cache(maxsize=8)
def _alias_weight(model: Model, prior: Prior, longest: float) -> AliasWeight:
    return AliasWeight(model, prior, longest)


def shortest_gap(context: Context) -> float:
    """A sixth of a gate, for the line to settle, and no less than the AWG can play."""
    return max(context.model.gate_duration / 6, context.timing.shortest)


def first_effective_delay(context: Context, state: str) -> float:
    """About 1/σ, where the first shot's gain saturates, or as near as the gates allow."""
    possible = context.model.pulse_share(state) + shortest_gap(context)
    return max(
        min(FIRST_FRACTION * _saturating_increment(context), longest_useful_delay(context)),
        possible,
    )


def _saturating_increment(context: Context) -> float:
    return 4 / (9 * context.prior.std)


def longest_useful_delay(context: Context) -> float:
    """The coherence time, within what the AWG plays and a posterior can resolve."""
    resolvable = 1000 / context.prior.std
    return min(context.model.coherence_time, context.timing.longest, resolvable)


def powers_between(shortest: float, longest: float, base: int) -> int:
    """How many terms of a geometric series fit between two delays; at least one."""
    return 1 + max(0, math.floor(math.log(longest / shortest, base) + 1e-9))


def is_open_ended(context: Context) -> bool:
    """Whether a stop rule, and not a number of steps, is to end the run."""
    settings = context.settings
    return settings.steps is None and (settings.phase_time or settings.precision) is not None


def step_count(context: Context, default: int = STEPS) -> int:
    """The number of steps for a protocol that has no natural end."""
    return MAX_STEPS if is_open_ended(context) else context.settings.steps or default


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

"""The adaptive protocol: each step is the one expected to bring the most for what it costs."""

import itertools
import math

import numpy as np

from lamalab.inference import Distribution, Gains, GainTable, Posterior
from lamalab.physics import Probe
from lamalab.protocols import defaults
from lamalab.protocols.candidates import Candidates
from lamalab.protocols.context import Context, Plan, Step

_LARGEST_BLOCK = 1000
_CHECK_EVERY = 7
_CHECK_EVERY_FOR_PRECISION = 4  # that stop rule waits for faint aliases to go
_SETTLED = 0.97  # the highest peak's probability, from which the others count as faint aliases


def adaptive(context: Context) -> Plan:
    """Delay, phase, state and readout gate by expected gain, a step or a block at a time."""
    defaults.refuse_settings(context, "adaptive", "first_delay", "increment")
    settings, candidates = context.settings, Candidates(context)
    # The run's posterior depends in its last digits on how the digitizer cut up the shots.
    # This one sees whole steps, so the same outcomes always lead to the same choices.
    posterior, observed = (
        Posterior(context.model, context.prior, resolution=1),
        context.posterior.observed,
    )
    if observed.shots:
        posterior.absorb(observed.counts)
    budget, left = settings.phase_time or math.inf, defaults.step_count(context)
    largest, taken = _largest_block(context), 0
    starts = dict.fromkeys([None, *context.model.previous_shares])

    for turn in itertools.count():
        known = posterior.distribution
        # Steps planned ahead are worth less, so a block adds at most half to those taken.
        size = min(largest, 1 + taken // 2, left - taken)
        table, probes = candidates.table(turn, known.mean), []
        if checks := _alias_checks_due(context, known, taken, size):
            probes += choose(context, table, table.distinctions(known), checks, budget)
        if checks < size:
            probes += choose(context, table, table.gains(known), size - checks, budget)
        if not probes:
            return
        steps = [Step(probe.delay, probe.phase, *probe.gates) for probe in probes]
        yield steps[0] if len(steps) == 1 else steps
        taken += len(probes)
        budget -= settings.shots * sum(probe.delay for probe in probes)
        if taken == left:
            return
        for played, previous in itertools.product(dict.fromkeys(probes), starts):
            probe = played._replace(previous=previous)
            posterior.update(probe, observed.counts_of(probe) - posterior.observed.counts_of(probe))


def choose(
    context: Context, table: GainTable, gains: Gains, size: int = 1, budget: float = math.inf
) -> list[Probe]:
    """The best ``size`` steps, none of which takes more than ``budget`` (s) of phase time."""
    shots = context.settings.shots
    # As with a Gaussian, n shots that would each bring g bits together bring ½·log₂(1 + n·s).
    strengths = shots * np.expm1(math.log(4) * np.maximum(gains.bits.max(axis=-1), 1e-15))
    strengths[table.delays * shots > budget + 1e-15] = 0.0
    costs = _costs(context, table)
    columns = (np.log1p(strengths) / costs).argmax(axis=1)
    best = np.arange(len(columns)), columns
    strengths, costs = strengths[best][:, None], costs[best][:, None]
    # What each further step at each delay adds. It falls, which spreads a block over delays.
    worth = (np.log1p(strengths / (1 + strengths * np.arange(size))) / costs).ravel()
    order = np.argsort(-worth, kind="stable")[:size]
    rows = (order[worth[order] > 0] // size).tolist()
    probes = {row: table.best_phase(gains, row, columns[row]) for row in set(rows)}
    return [probes[row] for row in rows]


def _alias_checks_due(context: Context, known: Distribution, taken: int, size: int) -> int:
    """How many of the next steps go to ruling out faint aliases.

    A peak of probability 1e-4 costs no information to speak of, but at a thousand widths from
    the highest it makes the standard deviation ten times as large.
    """
    settings = context.settings
    if settings.precision is None and settings.optimise == "shot":
        return 0
    every = _CHECK_EVERY if settings.precision is None else _CHECK_EVERY_FOR_PRECISION
    due = (taken + size) // every - taken // every
    if due and known.peak.probability > _SETTLED and known.std > 1.3 * known.peak.std:
        return due
    return 0


def _costs(context: Context, table: GainTable) -> np.ndarray:
    """What a shot of each probe spends of that which the run is to make the most of."""
    optimise = context.settings.optimise
    if optimise == "shot":
        return np.ones_like(table.delays)
    overhead = context.timing.overhead if optimise == "lab-time" else 0.0
    return np.maximum(table.delays + overhead, table.times[:, None])


def _largest_block(context: Context) -> int:
    """By default, as many steps as take as long to play as the instruments take to answer."""
    settings, timing = context.settings, context.timing
    if settings.plan_ahead:
        return settings.plan_ahead
    if settings.optimise != "lab-time" or not timing.latency:
        return 1
    step = settings.shots * (timing.overhead + defaults.longest_useful_delay(context))
    return min(math.ceil(timing.latency / step), _LARGEST_BLOCK)

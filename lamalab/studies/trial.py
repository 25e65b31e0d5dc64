"""Simulated runs: the instruments' protocols and posterior, with outcomes drawn from the model."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.inference import Distribution, Posterior
from lamalab.protocols import Schedule
from lamalab.settings import MAX_STEPS, SEED_BITS
from lamalab.studies.batch import Batch, DrawnStep
from lamalab.studies.case import READ_AHEAD, Case

_EVERY_STEP = 1000
CHECKPOINTS = np.unique(
    np.r_[1:_EVERY_STEP, np.geomspace(_EVERY_STEP, MAX_STEPS, 601).round().astype(int)]
)
"""The steps after which a run is recorded: each of the first thousand, then 200 a decade."""
_RECORDED = frozenset(CHECKPOINTS.tolist())
_LIGHT = 1e-5  # of the heaviest cell; lighter ones do not move the 95 % region
_FINE_CELLS = 400
_PATIENCE = 10_000  # steps, for a precision that an alias may put out of reach for ever
_SHORT_OF_PRECISION = CodedWarning(
    "precision_not_reached", Origin.PLAN, "The run ended short of the precision asked for."
)


class Trial(NamedTuple):
    """One run. ``history`` has a row at each of the `CHECKPOINTS` and after the last step.

    Its columns are the steps, the shots, the phase time (s) and the information (bits) so far.
    ``error`` (Hz) is the highest peak less the truth, which the 95 % region ``covered`` or not.
    """

    history: Floats
    error: float
    covered: bool
    warnings: tuple[str, ...]


def run_trials(case: Case, indices: Iterable[int]) -> list[Trial]:
    """The runs with these numbers. Each depends on the case, its seed and its number alone."""
    return [_run(case, index) for index in indices]


def _run(case: Case, index: int) -> Trial:
    rng = np.random.default_rng(np.random.SeedSequence(case.settings.seed, spawn_key=(index,)))
    truth, seed = case.true_detuning(rng), int(rng.integers(2**SEED_BITS))
    if case.plan is None:
        schedule = case.schedule(seed)
        posterior, warnings = schedule.context.posterior, schedule.context.warnings
        bounded = case.settings.steps or case.settings.phase_time or case.precision is None
        taken = itertools.islice(_scheduled(schedule, truth, rng), None if bounded else _PATIENCE)
        history = _follow(posterior, taken)
        if case.precision is not None and not schedule.precision_reached:
            warnings.append(_SHORT_OF_PRECISION)
    else:
        posterior, warnings = case.posterior(), []
        history = _follow(posterior, case.plan.drawn_steps(truth, rng))

    final = refined(posterior)
    covered = any(low <= truth <= high for low, high in final.credible_region())
    return Trial(history, final.peak.detuning - truth, covered, tuple(dict.fromkeys(warnings)))


def _scheduled(schedule: Schedule, truth: float, rng: np.random.Generator) -> Iterator[DrawnStep]:
    """Yield each step. The protocol gets the outcomes after the caller has used them."""
    last = None
    while steps := schedule.upcoming(READ_AHEAD):
        for drawn in Batch(schedule.context.model, steps).drawn_steps(truth, rng, last):
            yield (last := drawn)
            schedule.record(np.array(drawn.counts))


def _follow(posterior: Posterior, taken: Iterable[DrawnStep]) -> Floats:
    history, steps, total, phase_time = [], 0, 0, 0.0
    for steps, (step, _, blocks) in enumerate(taken, start=1):
        for probe, counts in blocks:
            if step.shots == 1:
                posterior.observe(probe, counts.index(1))
            else:
                posterior.update(probe, counts)
        total += step.shots
        phase_time += step.shots * step.probe.delay
        if steps in _RECORDED:
            history.append((steps, total, phase_time, posterior.distribution.information))
    if steps not in _RECORDED:
        history.append((steps, total, phase_time, posterior.distribution.information))
    return np.array(history)


def refined(posterior: Posterior) -> Distribution:
    """The posterior on cells fine enough for its 95 % region, where it has any weight.

    `Posterior.recomputed` searches the whole prior, which would cost more than the run did.
    """
    coarse = posterior.distribution
    heavy = coarse.weights > _LIGHT * coarse.weights.max()
    kept = coarse.lattice.keeping(np.convolve(heavy, [True] * 3)[1:-1])
    lattice = kept.split(max(3, _FINE_CELLS // len(kept.cells)))
    fields = lattice.centres
    logarithm = posterior.prior.log_density(fields) + posterior.observed.log_likelihood(fields)
    weights = np.exp(np.maximum(logarithm - logarithm.max(), -100.0))
    return Distribution(lattice, weights / weights.sum(), coarse.prior_entropy)

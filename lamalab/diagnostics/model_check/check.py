"""How surprising a run's outcomes are under its model.

The Bayes factor B of any fixed rival against a true model has the mean 1, so it exceeds 1/p
with a probability of at most p. That holds for any number of shots, for protocols with
feedback and for any stop rule. The rival here is an even mixture of families of faults.
The test in `fading` shares the risk of a false alarm with it, by Bonferroni's rule.

On a chip with quasi-static noise, the rivals are compared with a `HealthyChip` and not with the
exact model. That involves approximations, so there the bound was checked by simulation.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.control import Setup
from lamalab.diagnostics.model_check import fading
from lamalab.diagnostics.model_check.dephasing import fit_dephasing
from lamalab.diagnostics.model_check.evidence import Evidence, log_mean
from lamalab.diagnostics.model_check.faults import Fault, log_ratios
from lamalab.diagnostics.model_check.healthy_chip import HealthyChip
from lamalab.diagnostics.model_check.jumps import JumpEvidence
from lamalab.diagnostics.model_check.rivals import rival_models
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.inference.fringes import Fringes
from lamalab.physics import Probe

FAILING_P = 0.01

_FAMILIES = len(Fault) - 2  # Gaussian dephasing and parity are told apart only after a failure
_FADING_SHARE = 0.6
_EVALUATIONS = 2000  # probes × posterior samples, where the probes are few enough to choose
_SAMPLES = (4, 16)
_PROBES_AT_ONCE = 256
# Whole rival models are slow to solve. Fewer shots cannot tell them from the model, and
# with more probes the distortions are enough.
_RIVALS_FROM_SHOTS = 100
_RIVALS_UP_TO_PROBES = 2000
# On a real chip each probe has errors of some 1e-3 of its own, which more shots would show.
_USEFUL_SHOTS_PER_PROBE = 2000
_FITTED_AMOUNT = 3.0  # what a Bayes factor loses to a best fit, in ln, for one fitted amount
_CLEARLY_BETTER = 2.0  # in ln of a likelihood ratio
_OFFSET_MATTERS = 2.0  # standard deviations of the highest peak


class CheckOutcome(NamedTuple):
    """What the model check found.

    Attributes:
        p: A true model gives a value this small with at most that probability.
        fault: What explains the shots best, or None if the check is passed.
        offset_odds: The Bayes factor for a delay offset, if one would move the estimate.
    """

    p: float
    fault: Fault | None
    offset_odds: float = 0.0


def check_model(
    setup: Setup, evidence: Evidence, timeline: Timeline, healthy: HealthyChip | None = None
) -> CheckOutcome:
    """Judge the shots of ``evidence``, of which there must be some, and their order."""
    observed, peak = evidence.observed, evidence.distribution.peak
    all_counts, own = observed.counts, evidence.of_the_model()
    counts = healthy.counts if healthy else all_counts
    factors, sums = _around_the_posterior(evidence, counts)
    factors[Fault.NO_FRINGE] = _without_fringes(evidence, all_counts) - own
    offset_matters = False
    if len(all_counts) <= _RIVALS_UP_TO_PROBES:
        if observed.shots >= _RIVALS_FROM_SHOTS:
            # These stand for gross faults, which can put the posterior on a wrong peak altogether.
            for fault, models in rival_models(setup).items():
                gross = [evidence.of(model) - own for model in models]
                factors[fault] = float(log_mean(np.array([factors[fault], *gross])))
        if setup.settings.delay_offset != "unknown" and (offset := evidence.of_a_delay_offset()):
            factors[Fault.TIMING] = offset[0] - own
            offset_matters = abs(offset[1] - peak.detuning) > _OFFSET_MATTERS * peak.std

    null, weight, jump_gain = 0.0, 1.0, 0.0
    if healthy:
        null = healthy.log_factor()
        weight = 1 / (1 + observed.shots / len(all_counts) / _USEFUL_SHOTS_PER_PROBE)
        for fault, factor in healthy.rivals().items():
            factors[fault] = float(log_mean(np.array([factors[fault], factor])))
        factors = {fault: weight * (factor - null) for fault, factor in factors.items()}
        sums[1] += healthy.fading_variance()
    if observed.shots > 1:
        jumps = JumpEvidence(evidence, timeline)
        wander = healthy.jump_stds(jumps.shares) if healthy else None
        jump, jump_gain = jumps.log_factor(wander)
        factors[Fault.CHANGED_FIELD] = weight * jump

    log_factor = np.logaddexp.reduce(list(factors.values())) - math.log(_FAMILIES)
    bound, fading_p = math.exp(-max(0.0, log_factor)), fading.p_value(sums)
    p = float(f"{min(1.0, bound / (1 - _FADING_SHARE), fading_p / _FADING_SHARE):.3g}")
    odds = math.exp(min(factors[Fault.TIMING], 100.0)) if offset_matters else 0.0
    if p >= FAILING_P:
        return CheckOutcome(p, None, odds)
    if factors.get(Fault.CHANGED_FIELD, 0.0) > _CLEARLY_BETTER:
        factors[Fault.CHANGED_FIELD] = weight * (jump_gain - null)  # on the others' scale
    fits = fit_dephasing(setup, evidence, counts)
    fitted = {fault: weight * (fit - _FITTED_AMOUNT - null) for fault, fit in fits.items()}
    if not healthy:  # a healthy chip's rival for short coherence includes Gaussian dephasing
        plain = Fault.SHORT_COHERENCE
        fitted[plain] = max(fitted[plain], factors[plain])
    return CheckOutcome(p, _likeliest(factors, fitted), odds)


def _likeliest(factors: Mapping[Fault, float], dephasing: Mapping[Fault, float]) -> Fault:
    """The best rival. A special kind of dephasing is named only if it fits clearly better."""
    kind, to_beat = Fault.SHORT_COHERENCE, -math.inf
    for rarer, fit in dephasing.items():  # the commonest comes first
        kind = rarer if fit > to_beat + _CLEARLY_BETTER else kind
        to_beat = max(to_beat, fit)
    best = max(factors, key=factors.__getitem__)
    return kind if best == Fault.SHORT_COHERENCE or dephasing[kind] > factors[best] else best


def _around_the_posterior(
    evidence: Evidence, counts: Mapping[Probe, Integers]
) -> tuple[dict[Fault, float], Floats]:
    """ln B of each distortion, and the cumulants of the test for fading.

    B is the posterior's mean of the likelihood ratio, taken at its quantiles.
    """
    model, distribution = evidence.observed.model, evidence.distribution
    count = int(np.clip(_EVALUATIONS // len(counts), *_SAMPLES))
    cells = np.searchsorted(np.cumsum(distribution.weights), (np.arange(count) + 0.5) / count)
    samples = distribution.detunings[cells]
    totals: dict[Fault, Floats] = {}
    sums = np.zeros((3, count))
    for fringes, seen in _in_parts(evidence, counts):
        ratios = log_ratios(model, fringes, seen, samples)
        totals = {fault: ratio + totals.get(fault, 0.0) for fault, ratio in ratios.items()}
        sums += fading.cumulants(fringes, seen, samples, model.coherence_time)
    return {fault: float(log_mean(total)) for fault, total in totals.items()}, sums


def _without_fringes(evidence: Evidence, counts: Mapping[Probe, Integers]) -> float:
    """ln P(shots) if every fringe were washed out."""
    return sum(
        float((seen * np.log(fringes.washed_out([evidence.prior.mean])[..., 0])).sum())
        for fringes, seen in _in_parts(evidence, counts)
    )


def _in_parts(
    evidence: Evidence, counts: Mapping[Probe, Integers]
) -> Iterator[tuple[Fringes, Floats]]:
    probes, seen = list(counts), np.array(list(counts.values()), dtype=float)
    for first in range(0, len(probes), _PROBES_AT_ONCE):
        part = slice(first, first + _PROBES_AT_ONCE)
        yield Fringes(evidence.observed.model, probes[part]), seen[part]

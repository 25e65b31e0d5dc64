"""How surprising a run's outcomes are under its model.

The Bayes factor B of any fixed rival against a true model has the mean 1, so it exceeds 1/p
with a probability of at most p. That holds for any number of shots, for protocols with
feedback and for any stop rule. The rival here is an even mixture of the `Fault` families.
The test in `fading` shares the risk of a false alarm with it, by Bonferroni's rule.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats
from lamalab.diagnostics.model_check import fading
from lamalab.diagnostics.model_check.evidence import Evidence, log_mean
from lamalab.diagnostics.model_check.faults import Fault, log_ratios
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.inference.distribution import Distribution
from lamalab.inference.fringes import Fringes
from lamalab.inference.posterior import Posterior
from lamalab.physics import Model

FAILING_P = 0.01

_FADING_SHARE = 0.6
_EVALUATIONS = 2000  # probes × posterior samples, where the probes are few enough to choose
_SAMPLES = (4, 16)
_PROBES_AT_ONCE = 256
# Whole rival models are slow to solve. Fewer shots cannot tell them from the model, and
# with more probes the distortions are enough.
_RIVALS_FROM_SHOTS = 100
_RIVALS_UP_TO_PROBES = 2000


class Verdict(NamedTuple):
    """A true model gives a ``p`` this small with at most that probability.

    ``fault`` explains the shots best, and is None if the check is passed.
    """

    p: float
    fault: Fault | None


def check_model(
    posterior: Posterior,
    distribution: Distribution,
    timeline: Timeline,
    rivals: Mapping[Fault, Sequence[Model]],
) -> Verdict:
    """Judge the shots of ``posterior``, given its latest ``distribution`` and their order.

    ``rivals`` stand for gross faults, which can put the posterior on a wrong peak altogether.
    """
    shots, probes = posterior.tally.shots, len(posterior.tally.counts)
    if not shots:
        return Verdict(1.0, None)
    evidence = Evidence(posterior, distribution)
    own = evidence.of_the_model()
    factors, flat, fading_p = _around_the_posterior(posterior, distribution)
    factors[Fault.NO_FRINGE] = flat - own
    if shots > 1:
        jumps = [evidence.of_a_large_jump(timeline), evidence.of_a_small_jump(timeline)]
        factors[Fault.CHANGED_FIELD] = float(log_mean(np.array(jumps))) - own
    if shots >= _RIVALS_FROM_SHOTS and probes <= _RIVALS_UP_TO_PROBES:
        for fault, models in rivals.items():
            gross = [evidence.of(model) - own for model in models]
            factors[fault] = float(log_mean(np.array([factors[fault], *gross])))

    log_factor = np.logaddexp.reduce(list(factors.values())) - math.log(len(Fault))
    bound = math.exp(-max(0.0, log_factor))
    p = float(f"{min(1.0, bound / (1 - _FADING_SHARE), fading_p / _FADING_SHARE):.3g}")
    return Verdict(p, max(factors, key=factors.__getitem__) if p < FAILING_P else None)


def _around_the_posterior(
    posterior: Posterior, distribution: Distribution
) -> tuple[dict[Fault, float], float, float]:
    """ln B of each distortion, ln P(shots) without any fringe, and the p-value of fading.

    B is the posterior's mean of the likelihood ratio, taken at its quantiles.
    """
    model, tally = posterior.model, posterior.tally.counts
    probes, counts = list(tally), np.array(list(tally.values()), dtype=float)
    count = int(np.clip(_EVALUATIONS // len(probes), *_SAMPLES))
    cells = np.searchsorted(np.cumsum(distribution.weights), (np.arange(count) + 0.5) / count)
    samples = distribution.detunings[cells]
    totals: dict[Fault, Floats] = {}
    flat, sums = 0.0, np.zeros((3, count))
    for first in range(0, len(probes), _PROBES_AT_ONCE):
        part = slice(first, first + _PROBES_AT_ONCE)
        fringes, seen = Fringes(model, probes[part]), counts[part]
        ratios = log_ratios(model, fringes, seen, samples)
        totals = {fault: ratio + totals.get(fault, 0.0) for fault, ratio in ratios.items()}
        flat += float((seen * np.log(fringes.washed_out([posterior.prior.mean])[..., 0])).sum())
        sums += fading.cumulants(fringes, seen, samples, model.decoherence.coherence_time)
    factors = {fault: float(log_mean(total)) for fault, total in totals.items()}
    return factors, flat, fading.p_value(sums)

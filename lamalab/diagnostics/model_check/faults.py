"""Ways in which a transmon can differ from its model, and how much better each explains shots.

Each fault is a family of rival likelihoods, made by distorting the model's own fringes.
"""

import itertools
from enum import StrEnum
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from lamalab.arrays import Floats
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model


class Fault(StrEnum):
    """What a failed check points to."""

    SHORT_COHERENCE = "short coherence"
    LONG_COHERENCE = "long coherence"
    GAUSSIAN_DEPHASING = "gaussian dephasing"
    PARITY = "parity"
    GATES = "gates"
    TIMING = "timing"
    SCATTER = "scatter"
    CHANGED_FIELD = "changed field"
    NO_FRINGE = "no fringe"


_FASTER = np.array([0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 10.0])  # added decay, in 1/T2
_SLOWER = -np.array([0.03, 0.1, 0.3, 0.6])
# Pairs of the fringe's size and the ln of a factor on one level's outcomes, from slight to gross.
_GATE_ERRORS = [
    *[(1 - loss, 0.0) for loss in (-0.1, -0.03, 0.01, 0.03, 0.1, 0.25, 0.5)],
    *[(1.0, sign * bias) for bias in (0.02, 0.08, 0.3) for sign in (1, -1)],
    *itertools.product((0.8, 0.5), (0.4, -0.4, 1.2, -1.2)),
]
_CONCENTRATIONS = np.array([3.0, 30.0, 300.0, 3000.0])
_SMALLEST = 1e-4  # of the model's probability, below which a distortion is cut off


def log_ratios(
    model: Model, fringes: Fringes, counts: Floats, detunings: Floats, gross: bool = False
) -> dict[Fault, Floats]:
    """ln of each rival's likelihood over the model's; shape (rivals, detunings) for each fault.

    ``counts`` has the shape (probes, outcomes). The ratios of separate probes add up.
    With ``gross``, only lost coherence and wrong gates count, and only from about 25 % on.
    """
    expected, mean = fringes.probabilities(detunings), fringes.washed_out(detunings)
    swing, shots = expected - mean, counts.sum(axis=1)
    own = np.einsum("po,pox->x", counts, np.log(expected))

    def ratios(rivals: Floats) -> Floats:
        rivals = np.maximum(rivals, _SMALLEST * expected)
        seen = np.einsum("po,rpox->rx", counts, np.log(rivals))
        return seen - np.einsum("p,rpx->rx", shots, np.log(rivals.sum(axis=2))) - own

    def decaying(rates: Floats) -> Floats:
        exponents = np.outer(rates, np.abs(fringes.times) / model.coherence_time)
        return ratios(mean + swing * np.exp(np.minimum(-exponents, 30))[..., None, None])

    sizes, factors = _gate_errors(model, gross)
    gates = ratios((mean + swing * sizes) * factors)
    if gross:
        return {Fault.SHORT_COHERENCE: decaying(_FASTER[_FASTER > 0.5]), Fault.GATES: gates}
    return {
        Fault.SHORT_COHERENCE: decaying(_FASTER),
        Fault.LONG_COHERENCE: decaying(_SLOWER),
        Fault.GATES: gates,
        Fault.SCATTER: _scatter(expected, counts) - own,
    }


@lru_cache(maxsize=8)
def _gate_errors(model: Model, gross: bool) -> tuple[Floats, Floats]:
    level_of_outcome = model.assignment[: model.levels].argmax(axis=0)
    rows = [
        (size, np.exp(bias * (level_of_outcome == level)))
        for size, bias in _GATE_ERRORS
        if not gross or size <= 0.75 or abs(bias) >= 0.3
        for level in range(model.levels if bias else 1)
    ]
    sizes, factors = map(np.array, zip(*rows, strict=True))
    return sizes[:, None, None, None], factors[:, None, :, None]


def _scatter(expected: Floats, counts: Floats) -> Floats:
    """Each probe has probabilities of its own, Dirichlet-distributed around the model's."""
    probe, outcome = counts.nonzero()
    weights = _CONCENTRATIONS[:, None, None] * expected[probe, outcome]
    seen = (gammaln(weights + counts[probe, outcome, None]) - gammaln(weights)).sum(axis=1)
    totals = _CONCENTRATIONS[:, None]
    return seen - (gammaln(totals + counts.sum(axis=1)) - gammaln(totals)).sum(axis=1)[:, None]

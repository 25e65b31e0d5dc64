"""What one point's own shots say about the field."""

import math
from collections.abc import Mapping

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model, Probe
from lamalab.tracking.kalman import Gaussian

_STARTS = np.linspace(-5, 5, 31)
_ITERATIONS = 3
_LEAST_INFORMATION = 1e-20  # in 1/Hz², for shots that see no fringe at all


class PointLikelihood:
    """A point's likelihood near the ``expected`` field.

    `own` is one step of Fisher scoring from the most probable field, x + score/information.
    It owes nothing to earlier points but the choice of fringe, so its errors are independent
    from point to point, and it follows a signal in full where a filtered value lags.
    """

    def __init__(self, model: Model, counts: Mapping[Probe, Integers], expected: Gaussian) -> None:
        self.expected = expected
        self.fringes = Fringes(model, list(counts))
        self.counts = np.array(list(counts.values()), dtype=float)
        shots, precision = self.counts.sum(axis=1, keepdims=True), expected.std**-2

        starts = expected.mean + expected.std * _STARTS
        best = float(starts[(self.log_likelihoods(starts).sum(axis=0) - _STARTS**2 / 2).argmax()])
        for _ in range(_ITERATIONS):
            probabilities, slopes = self.fringes.slopes(best)
            score = float((self.counts * slopes / probabilities).sum())
            information = float((shots * slopes**2 / probabilities).sum()) + _LEAST_INFORMATION
            self.own = Gaussian(best + score / information, information**-0.5)
            height = float((self.counts * np.log(probabilities)).sum())
            height -= precision * (best - expected.mean) ** 2 / 2
            best += (score - precision * (best - expected.mean)) / (information + precision)
        self.log_evidence = height - math.log1p(information / precision) / 2
        """ln P(the shots | the field is as expected), by Laplace's method."""

    def log_likelihoods(self, detunings: Floats) -> Floats:
        """ln P(a probe's shots | detuning); shape (probes, detunings)."""
        return np.einsum("po,pox->px", self.counts, np.log(self.fringes.probabilities(detunings)))

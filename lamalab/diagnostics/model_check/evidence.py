"""ln P(all shots), the evidence, under the model and under rivals that range over the prior."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.delay_offset import search_offset
from lamalab.inference.distribution import Distribution
from lamalab.inference.lattice import Lattice
from lamalab.inference.log_tables import rough_log_likelihood
from lamalab.inference.outcome_counts import OutcomeCounts
from lamalab.inference.priors import Prior
from lamalab.physics import Model

_POINTS = (512, 50_000)
_POINTS_PER_FRINGE = 8
_EVALUATIONS = 20_000_000  # points × probes
_OFFSET_REACH = 0.7  # in periods of the typical fringe; half a turn of phase mimics 0.5


def log_mean(logarithms: Floats, axis: int | None = None) -> Floats:
    """ln of the mean of their exponentials."""
    top = logarithms.max(axis=axis, keepdims=True)
    return np.log(np.exp(logarithms - top).mean(axis=axis)) + top.squeeze(axis)


class Evidence:
    """For the shots that were ``observed``, given the ``distribution`` that they lead to.

    A rival's prior is a set of points that resolves the fringes but maybe not the peaks. That
    can cost it some evidence, but it remains a proper rival.

    Attributes:
        lattice, points: That set, and its detunings (Hz).
        log_weights: ln of the prior at the points, relative to its mean over them.
    """

    def __init__(self, observed: OutcomeCounts, prior: Prior, distribution: Distribution) -> None:
        self.observed, self.prior, self.distribution = observed, prior, distribution
        low, high = prior.span
        self.lattice = self._across(low, high)
        self.points = self.lattice.centres
        density = prior.log_density(self.points)
        self.log_weights = density - log_mean(density)
        self._log_area = float(log_mean(density)) + math.log(high - low)

    def log_prior(self, detunings: Floats) -> Floats:
        """ln of the prior's density (1/Hz)."""
        return self.prior.log_density(detunings) - self._log_area

    def of_the_model(self) -> float:
        """Likelihood × prior / posterior is the same at every detuning."""
        return self._own

    @cached_property
    def _own(self) -> float:
        top = [int(self.distribution.weights.argmax())]
        at = self.distribution.detunings[top]
        joint = self.observed.log_likelihood(at) + self.log_prior(at)
        return float(joint[0] - np.log(self.distribution.density[top])[0])

    def of(self, rival: Model) -> Floats:
        """Under another likelihood."""
        return log_mean(
            rough_log_likelihood(self.observed.under(rival), self.lattice) + self.log_weights
        )

    def of_a_field_in(self, spans: Sequence[tuple[float, float]], model: Model) -> float:
        """If it lay anywhere in one of these spans (Hz), which ``model`` covers."""
        observed = self.observed.under(model)
        each = [log_mean(rough_log_likelihood(observed, self._across(*span))) for span in spans]
        return float(log_mean(np.array(each)))

    def of_a_delay_offset(self) -> tuple[float, float] | None:
        """If the pulses added an unknown time, and the detuning (Hz) that would follow.

        Only detunings near the highest peak count, which can cost this rival some evidence.
        """
        observed, peak, (low, high) = self.observed, self.distribution.peak, self.prior.span
        strength = sum(shots * fringe.contrast for _, fringe, _, shots in observed.entries())
        if not observed.curvature:
            return None
        reach = _OFFSET_REACH * 2 * math.pi * math.sqrt(strength / observed.curvature)
        span = max(low, peak.detuning - reach), min(high, peak.detuning + reach)
        cells = max(16, math.ceil(2 * (span[1] - span[0]) / self.prior.std))
        found = search_offset(observed, self.prior, span, fewest_cells=cells, resolution=1, depth=6)
        if found is None:
            return None
        return found.log_integral - self._log_area, found.marginal(self.prior).peak.detuning

    def _across(self, low: float, high: float) -> Lattice:
        model, probes = self.observed.model, self.observed.counts
        longest = min(max(probe.delay for probe in probes), model.coherence_time)
        wanted = _POINTS_PER_FRINGE * (high - low) * (longest + model.gate_duration)
        count = int(np.clip(min(wanted, _EVALUATIONS / len(probes)), *_POINTS))
        return Lattice.whole((low, high), count)

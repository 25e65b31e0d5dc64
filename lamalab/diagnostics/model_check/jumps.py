"""The evidence for one field early in a run and another late, cut between any two stretches."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.diagnostics.model_check.evidence import Evidence, log_mean
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.inference.log_tables import rough_log_likelihoods
from lamalab.inference.outcome_counts import log_likelihoods

_STEP = 0.75
_NEARBY = np.arange(-24, 24.1, _STEP)  # in standard deviations of the highest peak
_SMALL_JUMPS = np.array([4.0, 12.0, 36.0])
_HEALTHY_JUMPS = np.array([1.1, 1.8])  # of the wander, whose calibration can be 20 % off
_STDS_PER_WANDER = 3.0


class JumpEvidence:
    """Results are ln P(all shots), with one value for each cut.

    Attributes:
        shares: The fraction of the shots that lies before each cut.
    """

    def __init__(self, evidence: Evidence, timeline: Timeline) -> None:
        self._evidence, self._model = evidence, evidence.observed.model
        binned, probes = timeline.by_number(), timeline.probes
        codes, columns = np.unique(binned.codes, return_inverse=True)
        self._outcomes = [
            (probes[code // timeline.outcomes], code % timeline.outcomes) for code in codes.tolist()
        ]
        self._shots = np.zeros((binned.bins.max() + 1, len(codes)))
        self._shots[binned.bins, columns] = binned.shots
        self.shares: Floats = self._shots.sum(axis=1).cumsum()[:-1] / self._shots.sum()

    def log_factor(self, wander: Floats | None = None) -> tuple[float, float]:
        """ln of the Bayes factor for a jump, against the transmon's own ``wander``.

        That is the standard deviation (Hz) of the difference across each cut, if there is any.
        The second result is the same against a constant detuning, which other rivals assume.
        """
        evidence, peak = self._evidence, self._evidence.distribution.peak
        std = max(peak.std, evidence.distribution.lattice.spacing)
        if wander is None:
            small = self.of_small_ones(std, np.full((len(self.shares), 1), std) * _SMALL_JUMPS)
            factor = float(log_mean(np.r_[self.of_large_ones(), small])) - evidence.of_the_model()
            return factor, factor
        # Error bars far below the wander tell nothing more about a jump, but would need a finer
        # grid. So the shots count as fewer.
        wider = max(std, float(np.median(wander)) / _STDS_PER_WANDER)
        power, sizes = (std / wider) ** 2, np.maximum(wander, _STEP * wider)[:, None]
        small = self.of_small_ones(wider, np.maximum(sizes, wider) * _SMALL_JUMPS, power)
        healthy = self.of_small_ones(wider, sizes * _HEALTHY_JUMPS, power)
        # Rival peaks add to the model's evidence, and the grid of small jumps leaves them out.
        nearby = np.abs(evidence.distribution.detunings - peak.detuning) <= wider * _NEARBY[-1]
        healthy -= math.log(evidence.distribution.weights[nearby].sum())
        jumps, at = np.array([self.of_large_ones(power), small]), np.array([peak.detuning])
        constant = power * evidence.observed.log_likelihood(at) + evidence.log_prior(at)
        gain = float(log_mean(jumps) - constant[0]) - math.log(wider * math.sqrt(2 * math.pi))
        return float(log_mean(jumps - healthy)), gain / power

    def of_large_ones(self, power: float = 1.0) -> Floats:
        """If the field was drawn from the prior again. The likelihood is raised to ``power``."""
        weights, lattice = self._evidence.log_weights, self._evidence.lattice
        each = rough_log_likelihoods(self._model, self._outcomes, self._shots, lattice)
        before, after = _either_side(power * each)
        return log_mean(before + weights, 1) + log_mean(after + weights, 1)

    def of_small_ones(self, std: float, sizes: Floats, power: float = 1.0) -> Floats:
        """If it jumped by a Gaussian amount, on a grid that resolves ``std`` (Hz).

        ``sizes`` (Hz) are equally likely standard deviations; shape (cuts, any number).
        """
        evidence, (low, high) = self._evidence, self._evidence.prior.span
        detunings = evidence.distribution.peak.detuning + std * _NEARBY
        detunings = detunings[(low <= detunings) & (detunings <= high)]
        steps, sizes = np.arange(len(detunings)), sizes[..., None] / (std * _STEP)
        chances = (np.exp(-((steps / sizes) ** 2) / 2) / (sizes * math.sqrt(2 * math.pi))).mean(1)
        jumps = chances[:, np.abs(steps[:, None] - steps)]
        fringes = [(self._model.fringe(probe), outcome) for probe, outcome in self._outcomes]
        before, after = _either_side(
            power * log_likelihoods(self._model, fringes, self._shots, detunings)
        )
        before += evidence.log_prior(detunings) + math.log(std * _STEP)
        tops = [side.max(axis=1, keepdims=True) for side in (before, after)]
        joint = np.einsum("ci,cij,cj->c", np.exp(before - tops[0]), jumps, np.exp(after - tops[1]))
        return np.log(np.maximum(joint, 1e-300)) + (tops[0] + tops[1])[:, 0]


def _either_side(each: Floats) -> tuple[Floats, Floats]:
    """From each stretch's log-likelihoods to those before and after each cut."""
    so_far = np.cumsum(each, axis=0)
    return so_far[:-1], so_far[-1] - so_far[:-1]

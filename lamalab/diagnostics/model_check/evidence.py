"""ln P(all shots), the evidence, under the model and under rivals that range over the prior."""

import math
from collections.abc import Sequence

import numpy as np

from lamalab.arrays import Floats
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.inference.distribution import Distribution
from lamalab.inference.posterior import Posterior
from lamalab.inference.tally import Tally
from lamalab.physics import Model

_POINTS = (512, 50_000)
_POINTS_PER_FRINGE = 8
_EVALUATIONS = 20_000_000  # points × probes
_STEP = 0.75
_NEARBY = np.arange(-24, 24.1, _STEP)  # in standard deviations of the highest peak
_SMALL_JUMPS = np.array([4.0, 12.0, 36.0])


def log_mean(logarithms: Floats, axis: int | None = None) -> Floats:
    """ln of the mean of their exponentials."""
    top = logarithms.max(axis=axis, keepdims=True)
    return np.log(np.exp(logarithms - top).mean(axis=axis)) + top.squeeze(axis)


class Evidence:
    """For the shots of ``posterior``, given its latest ``distribution``.

    A rival's prior is a set of points that resolves the fringes but maybe not the peaks. That
    can cost it some evidence, but it remains a proper rival.
    """

    def __init__(self, posterior: Posterior, distribution: Distribution) -> None:
        self._tally, self._prior = posterior.tally, posterior.prior
        self._distribution = distribution
        low, high = self._prior.span
        self._points = self._across(low, high)
        density = self._prior.log_density(self._points)
        self._weights = density - log_mean(density)
        self._log_area = float(log_mean(density)) + math.log(high - low)

    def of_the_model(self) -> float:
        """Likelihood × prior / posterior is the same at every detuning."""
        top = [int(self._distribution.weights.argmax())]
        at = self._distribution.detunings[top]
        joint = self._tally.log_likelihood(at) + self._prior.log_density(at) - self._log_area
        return float(joint[0] - np.log(self._distribution.density[top])[0])

    def of(self, rival: Model) -> Floats:
        """Under another likelihood."""
        return log_mean(_under(rival, self._tally).log_likelihood(self._points) + self._weights)

    def of_a_field_in(self, spans: Sequence[tuple[float, float]], model: Model) -> float:
        """If it lay anywhere in one of these spans (Hz), which ``model`` covers."""
        tally = _under(model, self._tally)
        each = [log_mean(tally.log_likelihood(self._across(*span))) for span in spans]
        return float(log_mean(np.array(each)))

    def of_a_large_jump(self, timeline: Timeline) -> Floats:
        """If the field was drawn from the prior again between two stretches."""
        before, after = self._either_side(timeline, self._points)
        return log_mean(log_mean(before + self._weights, 1) + log_mean(after + self._weights, 1))

    def of_a_small_jump(self, timeline: Timeline) -> Floats:
        """If it jumped by some error bars, which the prior's points lie too far apart to see."""
        peak, (low, high) = self._distribution.peak, self._prior.span
        std = max(peak.std, self._distribution.lattice.spacing)
        detunings = peak.detuning + std * _NEARBY
        detunings = detunings[(low <= detunings) & (detunings <= high)]
        sizes = np.subtract.outer(detunings, detunings)[..., None] / (std * _SMALL_JUMPS)
        jumps = np.exp(-(sizes**2) / 2) * _STEP / (_SMALL_JUMPS * math.sqrt(2 * math.pi))
        before, after = self._either_side(timeline, detunings)
        before += self._prior.log_density(detunings) - self._log_area + math.log(std * _STEP)
        tops = [side.max(axis=1, keepdims=True) for side in (before, after)]
        joint = np.exp(before - tops[0]) @ jumps.mean(axis=2) * np.exp(after - tops[1])
        return log_mean(np.log(joint.sum(axis=1, keepdims=True)) + tops[0] + tops[1])

    def _across(self, low: float, high: float) -> Floats:
        model, probes = self._tally.model, self._tally.counts
        longest = min(max(probe.delay for probe in probes), model.decoherence.coherence_time)
        wanted = _POINTS_PER_FRINGE * (high - low) * (longest + model.gate_duration)
        count = int(np.clip(min(wanted, _EVALUATIONS / len(probes)), *_POINTS))
        return low + (high - low) * (np.arange(count) + 0.5) / count

    def _either_side(self, timeline: Timeline, detunings: Floats) -> tuple[Floats, Floats]:
        """The log-likelihoods before and after each cut; shape (cuts, detunings)."""
        stretches = [_under(self._tally.model, tally) for tally in timeline.stretches]
        so_far = np.cumsum([tally.log_likelihood(detunings) for tally in stretches], axis=0)
        return so_far[:-1], so_far[-1] - so_far[:-1]


def _under(model: Model, shots: Tally) -> Tally:
    if model is shots.model:
        return shots
    tally = Tally(model)
    for probe, counts in shots.counts.items():
        tally.add(probe, counts.tolist())
    return tally

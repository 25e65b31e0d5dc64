"""The paper's qutrit without decoherence, led through outcomes that are fixed beforehand."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from lamalab.arrays import Floats
from lamalab.inference import Distribution, GaussianPrior, Posterior, Prior, expected_gain
from lamalab.physics import IdealModel, Probe
from lamalab.protocols import Context, Schedule, find_protocol
from lamalab.settings import Settings

NANO, MEGA = 1e-9, 1e6
TRIT = math.log2(3)
MODEL = IdealModel()
PRIOR = GaussianPrior()
SIGMA = 2 * math.pi * PRIOR.std
"""The prior's width in rad/s."""
FIRST_DELAY, INCREMENT = 15 * NANO, 40 * NANO
TURNS = np.linspace(0, 2 * np.pi / 3, 24, endpoint=False)
"""Directions in the XY plane; a further third of a turn only relabels the outcomes."""
GAIN_LABEL = "Expected gain (bits)"


class IdealStep(NamedTuple):
    """One step: what it measures, and the field's distribution before and after it."""

    probe: Probe
    before: Distribution
    after: Distribution

    def gains(self, delays: Iterable[float], turn: float = 0.0) -> Floats:
        """The expected gain (bits) of this step at other delays, with ``turn`` on its phase."""
        phase = self.probe.phase + turn
        probes = [self.probe._replace(delay=float(delay), phase=phase) for delay in delays]
        return expected_gain(MODEL, self.before, probes)

    @property
    def gain(self) -> float:
        """The expected gain at its own delay."""
        return float(self.gains([self.probe.delay])[0])


def walk(
    protocol: str, outcomes: Sequence[int], first_delay: float = FIRST_DELAY, prior: Prior = PRIOR
) -> list[IdealStep]:
    """The steps that a protocol takes for these outcomes."""
    settings = Settings.read({"steps": len(outcomes), "first_delay": first_delay})
    posterior = Posterior(MODEL, prior, resolution=2)
    schedule = Schedule(find_protocol(protocol), Context(settings, posterior))
    stages = []
    for outcome in outcomes:
        (owed,), before = schedule.upcoming(1), posterior.distribution
        counts = np.bincount([outcome], minlength=MODEL.outcomes)
        posterior.update(owed.probe, counts)
        schedule.record(counts)
        stages.append(IdealStep(owed.probe, before, posterior.recomputed(16)))
    return stages


def first_stage(state: str, prior: Prior = PRIOR) -> IdealStep:
    """A first step with Fourier readout, from the state ``xy`` or ``balanced``."""
    return walk({"xy": "lama", "balanced": "fourier"}[state], [0], prior=prior)[0]


def gaussian_weights(detunings: Floats) -> Floats:
    """The prior, if the field can take only these values."""
    weights = np.exp(PRIOR.log_density(detunings))
    return weights / weights.sum()


def summed_gain(probabilities: Floats, weights: Floats) -> float:
    """The expected gain (bits) for a discrete field; ``probabilities`` is (outcomes, fields)."""
    chances = np.maximum(probabilities, 0.0)
    return float(entr(chances @ weights).sum() - entr(chances).sum(axis=0) @ weights) / math.log(2)


def listed(values: Iterable[float], form: str = ".2f") -> str:
    """Numbers with commas between them."""
    return ", ".join(format(value, form) for value in values)

"""A bench for the estimator alone: outcomes drawn from a likelihood, without instruments."""

from dataclasses import dataclass

import numpy as np
import pytest

from lamalab.inference import GaussianPrior
from lamalab.physics import Decoherence, IdealModel
from lamalab.protocols import Timing
from lamalab.tracking.tracker import Tracker

OVERHEAD = 30e-6
ASSIGNMENT = {
    2: np.array([[0.99, 0.01], [0.05, 0.95]]),
    3: np.array([[0.99, 0.01, 0.0], [0.05, 0.94, 0.01], [0.01, 0.06, 0.93]]),
}


@dataclass
class Followed:
    tracker: Tracker
    estimates: list
    truths: np.ndarray
    delays: list

    @property
    def trusted(self):
        return np.array([estimate.reading is not None for estimate in self.estimates])

    @property
    def errors(self):
        return np.array([estimate.detuning for estimate in self.estimates]) - self.truths

    @property
    def pulls(self):
        return (self.errors / [estimate.std for estimate in self.estimates])[self.trusted]

    @property
    def unfiltered(self):
        """Times, values and standard deviations."""
        rows = [((e.start + e.end) / 2, *e.reading.own) for e in self.estimates if e.reading]
        return np.array(rows).T


def _follow(
    points, field=lambda t: 0.0, *, walk=0.0, shots=50, drift=None, seed=0, levels=3, gap=0.0,
    prior=None,
):  # fmt: skip
    """Track 2 MHz + field(t) + a random walk, with ``gap`` seconds between points."""
    rng = np.random.default_rng(seed)
    model = IdealModel(levels, Decoherence.of_paper(5e-6), ASSIGNMENT[levels])
    tracker = Tracker(model, prior or GaussianPrior(), Timing(overhead=OVERHEAD), shots, drift)
    now, wandered, estimates, truths, delays = 0.0, 2e6, [], [], []
    for _ in range(points):
        start, counts, total = now + gap, {}, 0.0
        plan = tracker.plan(now)
        wandered, now = wandered + walk * gap**0.5 * rng.normal(), start
        for probe, repeats in plan:
            detuning, lasting = wandered + field(now), repeats * (OVERHEAD + probe.delay)
            chances = model.probabilities(probe, detuning)[:, 0]
            counts[probe] = counts.get(probe, 0) + rng.multinomial(repeats, chances / chances.sum())
            total, now = total + repeats * detuning, now + lasting
            wandered += walk * lasting**0.5 * rng.normal()
        truths.append(total / shots)
        delays.append(max(probe.delay for probe, _ in plan))
        estimates += tracker.learn(counts, start, now)
    return Followed(tracker, estimates + tracker.finish(), np.array(truths), delays)


@pytest.fixture
def follow():
    return _follow

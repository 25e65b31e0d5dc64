"""A bench for the estimator alone: outcomes drawn from a likelihood, without instruments."""

from dataclasses import dataclass

import numpy as np
import pytest

from lamalab.inference import GaussianPrior
from lamalab.physics import Decoherence, IdealModel
from lamalab.protocols import Timing
from lamalab.tracking.likelihood_tables import Models, tables_for
from lamalab.tracking.point_likelihood import CountBlock, CountedPoint
from lamalab.tracking.schedule import LENGTH, TrackSchedule, design_schedules
from lamalab.tracking.schedule_choice import ScheduleChooser
from lamalab.tracking.tracker import SEARCH_STD, Tracker

OVERHEAD = 30e-6
ASSIGNMENT = {
    2: np.array([[0.99, 0.01], [0.05, 0.95]]),
    3: np.array([[0.99, 0.01, 0.0], [0.05, 0.94, 0.01], [0.01, 0.06, 0.93]]),
}
MODELS = {n: IdealModel(n, Decoherence.of_paper(5e-6), ASSIGNMENT[n]) for n in ASSIGNMENT}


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
        rows = [(e.point.end, *e.reading.own) for e in self.estimates if e.reading]
        return np.array(rows).T


def _follow(
    points, field=lambda t: 0.0, *, walk=0.0, shots=50, drift=None, seed=0, levels=3, gap=0.0,
    prior=None,
):  # fmt: skip
    """Track 2 MHz + field(t) + a random walk, with ``gap`` seconds between points."""
    rng, model, timing = np.random.default_rng(seed), MODELS[levels], Timing(overhead=OVERHEAD)
    prior = prior or GaussianPrior()
    rounds = design_schedules(model, timing, 0.0, SEARCH_STD)
    schedules = [TrackSchedule(tuple(probes), model, timing, 0.0) for probes in rounds]
    tracker = Tracker(model, prior, schedules[0], shots, drift)
    chooser = ScheduleChooser(tracker, schedules, lambda period: shots, latency=0.0)
    now, wandered, estimates, truths, delays = 0.0, 2e6, [], [], []
    drawn = min(shots, 4 * LENGTH)  # each stands for as many shots as it takes
    for number in range(points):
        schedule = schedules[chooser.index]
        tables = tables_for(Models(model, model), schedule.probes)
        start, each = now + gap, shots // drawn * schedule.shot_period
        now, places = start + drawn * each, (number * drawn + np.arange(drawn)) % LENGTH
        steps = rng.normal(size=drawn) * np.sqrt(np.r_[gap + each, np.full(drawn - 1, each)])
        path = wandered + walk * steps.cumsum()
        detunings, wandered = path + field(start + each * np.arange(drawn)), path[-1]
        chances = tables.fringes.probabilities(detunings)[places, :, np.arange(drawn)]
        counts = np.zeros((LENGTH, levels))
        np.add.at(
            counts, places, rng.multinomial(shots // drawn, chances / chances.sum(1)[:, None])
        )
        block = CountBlock(tables, counts.reshape(1, -1), counts.reshape(1, -1))
        estimates += tracker.learn(CountedPoint(block, 0, start, now, shots, shots))
        chooser.review(now)
        truths.append(detunings.mean())
        delays.append(max(probe.delay for probe in schedule.probes))
    return Followed(tracker, estimates + tracker.finish(), np.array(truths), delays)


@pytest.fixture
def follow():
    return _follow

"""Find the field from a wide prior, at the start and after each loss."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Integers
from lamalab.inference import Distribution, GaussianPrior, Posterior, Prior
from lamalab.physics import Model, Probe
from lamalab.tracking.kalman import Gaussian
from lamalab.tracking.planner import MOST_ENTRIES, DelayPlanner, Plan, shared_out

SWEEP = 50
"""The most delays of one sweep, and the fewest shots that can end a search."""

_FEWEST_DELAYS = 8
_OFFSETS = (0.375, 0.7)  # of alternate sweeps, in increments; far from whole ones, as in LAMA
_CERTAIN = 0.99
_MOST_SHOTS = 5 * SWEEP


@dataclass(frozen=True)
class PriorWithin(GaussianPrior):
    """A Gaussian that ends where the model does."""

    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def span(self) -> tuple[float, float]:
        low, high = super().span
        return max(low, self.limits[0]), min(high, self.limits[1])


class Search:
    """Sweeps of LAMA's linear delays up to ``longest`` (s), until one peak is left."""

    def __init__(self, model: Model, prior: Prior, planner: DelayPlanner, longest: float) -> None:
        self._posterior = Posterior(model, prior)
        increment = min(4 / (9 * prior.std), longest / _FEWEST_DELAYS)
        count = min(SWEEP, round(longest / increment))
        # A qubit's fringe is even in the detuning, so every other shot turns it by a quarter.
        self._probes = itertools.cycle(
            Probe(planner.gap((index + offset) * increment), (index + sweep) % 2 * 1.5 * math.pi)
            for sweep, offset in enumerate(_OFFSETS)
            for index in range(count)
        )
        self._fringe = 1 / (count * increment)
        self.tolerance = self._fringe / 6
        """How far (Hz) the field may move before the finest fringe is lost."""
        self._shots = self._points = 0

    @property
    def distribution(self) -> Distribution:
        """The posterior of the search's shots, for a field that stood still."""
        return self._posterior.distribution

    @property
    def exhausted(self) -> bool:
        """Whether it is time to start afresh: the field may have moved meanwhile."""
        return self._shots >= _MOST_SHOTS and self._points > 1

    def plan(self, shots: int) -> Plan:
        """The next point."""
        return [(next(self._probes), n) for n in shared_out(shots, min(shots, MOST_ENTRIES))]

    def learn(self, counts: Mapping[Probe, Integers]) -> Gaussian | None:
        """Take in a point; returns the field once it is found."""
        for probe, seen in counts.items():
            self._posterior.update(probe, seen)
            self._shots += int(seen.sum())
        self._points += 1
        posterior = self.distribution
        near = np.abs(posterior.detunings - posterior.peak.detuning) < self._fringe / 2
        detunings, weights = posterior.detunings[near], posterior.weights[near]
        if self._shots < SWEEP or weights.sum() < _CERTAIN:
            return None
        mean = float(np.average(detunings, weights=weights))
        return Gaussian(mean, math.sqrt(np.average((detunings - mean) ** 2, weights=weights)))

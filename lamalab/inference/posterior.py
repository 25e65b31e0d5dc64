"""Bayes' rule on a grid that keeps every peak and refines itself as they narrow."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats, Integers
from lamalab.errors import InputError
from lamalab.inference.distribution import Distribution
from lamalab.inference.lattice import Lattice
from lamalab.inference.priors import Prior
from lamalab.inference.tally import LEAST_PROBABILITY, Tally
from lamalab.physics import Grid, Model, Probe

_FEWEST_CELLS = 512
_AMPLE_CELLS = 1_000_000
_NEGLIGIBLE = 1e-11  # a cell with less probability is dropped
_FLOODED = 1e-5  # this much beside a dropped cell shows that it was dropped too early
_LEAST_WEIGHT = 1e-200
_PRUNE_EVERY = 4
_FIRST_REVIEW = 256


class Posterior:
    """What the shots so far say about the detuning.

    ``resolution`` is the least number of cells across one standard deviation of a peak.
    One is enough for the information and the moments; pictures and regions want more.
    """

    def __init__(self, model: Model, prior: Prior, resolution: float = 4.0) -> None:
        self.model, self.prior, self.resolution = model, prior, resolution
        self.tally = Tally(model)
        self._updates = 0
        self._next_review = _FIRST_REVIEW
        self._adopt(self._search(resolution))

    @property
    def distribution(self) -> Distribution:
        """The posterior as it stands."""
        return self._distribution

    def observe(self, probe: Probe, outcome: int) -> None:
        """Learn from one shot."""
        if not 0 <= outcome < self.model.outcomes:
            raise InputError(f"outcome {outcome} is not between 0 and {self.model.outcomes - 1}")
        self.update(probe, np.bincount([outcome], minlength=self.model.outcomes))

    def update(self, probe: Probe, counts: ArrayLike) -> None:
        """Learn from a block of shots, given as how often each outcome came up."""
        seen = self._checked(counts)
        self.tally.add(probe, seen)
        self._updates += 1
        lattice = self._distribution.lattice
        coarseness = lattice.spacing / self._spacing(self.resolution)
        if self.tally.shots >= self._next_review or (coarseness > 8 and seen.sum() > 1):
            self._review()
            return
        if coarseness > 1:
            kept = lattice.keeping(self._distribution.weights > _NEGLIGIBLE)
            finer = kept.split(max(3, math.ceil(coarseness)))
            grid = self.model.grid(finer.centres)
            self._adopt(self._from_logarithm(finer, self._log_density(grid)), grid)
        else:
            self._multiply(probe, seen)
        weights, shores = self._distribution.weights, self._distribution.lattice.shores
        if len(shores) and weights[shores].max() > _FLOODED:
            self._review()
        elif self._updates % _PRUNE_EVERY == 0:
            self._prune()

    def absorb(self, counts: Mapping[Probe, ArrayLike]) -> None:
        """Learn from many probes at once, where the steps between are of no interest."""
        for probe, seen in [(probe, self._checked(seen)) for probe, seen in counts.items()]:
            self.tally.add(probe, seen)
        self._review()

    def recomputed(self, resolution: float = 32.0) -> Distribution:
        """The posterior found afresh over the whole prior, whatever the order of the shots."""
        return self._search(resolution)

    def _checked(self, counts: ArrayLike) -> Integers:
        seen = np.asarray(counts)
        if seen.shape != (self.model.outcomes,) or seen.dtype.kind not in "iu" or seen.min() < 0:
            raise InputError(f"counts must be {self.model.outcomes} whole numbers, not {seen}")
        return seen.astype(np.int64)

    def _spacing(self, resolution: float) -> float:
        width = (self.tally.curvature + self.prior.std**-2) ** -0.5
        return min(width / resolution, self._widest_spacing())

    def _widest_spacing(self) -> float:
        low, high = self.prior.span
        return min(self.tally.fringe_spacing, (high - low) / _FEWEST_CELLS)

    def _multiply(self, probe: Probe, seen: Integers) -> None:
        fringe, before = self.model.fringe(probe), self._distribution
        (outcomes,) = seen.nonzero()
        likelihood = self._grid.evaluate(fringe.coefficients[outcomes], fringe.time, fringe.phase)
        likelihood = np.maximum(likelihood, LEAST_PROBABILITY)
        if seen.sum() == 1:
            self._adopt(
                self._normalised(before.lattice, before.weights * likelihood[0]), self._grid
            )
        else:
            logarithm = np.log(before.weights) + seen[outcomes].astype(float) @ np.log(likelihood)
            self._adopt(self._from_logarithm(before.lattice, logarithm), self._grid)

    def _prune(self) -> None:
        before = self._distribution
        keep = before.weights > _NEGLIGIBLE
        if np.count_nonzero(keep) < 0.8 * len(keep):
            # A neighbour on each side stays, so that a steep flank does not pass for a flood.
            keep = _widened(keep)
            self._adopt(self._normalised(before.lattice.keeping(keep), before.weights[keep]))

    def _review(self) -> None:
        """Look at the whole prior again, in case a dropped peak has come back."""
        self._next_review = max(_FIRST_REVIEW, 4 * self.tally.shots)
        self._adopt(self._search(2 * self.resolution))

    def _search(self, resolution: float) -> Distribution:
        """Go from coarse to fine, with all shots counted at every scale.

        On cells too wide for the peaks, the posterior is raised to a power β < 1 that widens
        them to fit. What is negligible even then is far more so in the posterior itself.
        """
        wanted = self._spacing(resolution)
        lattice = Lattice.covering(self.prior.span, self._widest_spacing())
        while True:
            logarithm = self._log_density(self.model.grid(lattice.centres))
            if lattice.spacing <= wanted:
                return self._from_logarithm(lattice, logarithm)
            beta = 1 / max(1.0, self.tally.curvature * lattice.spacing**2)
            keep = beta * (logarithm - logarithm.max()) > math.log(_NEGLIGIBLE) - 3
            lattice = lattice.keeping(_widened(keep))
            if beta == 1:  # the peaks are resolved, so further cells are a luxury
                affordable = max(1, _AMPLE_CELLS // len(lattice.cells))
                lattice = lattice.split(min(math.ceil(lattice.spacing / wanted), affordable))
                wanted = max(wanted, lattice.spacing)
            else:
                lattice = lattice.split(min(math.ceil(lattice.spacing / wanted), 4))

    def _log_density(self, grid: Grid) -> Floats:
        return self.prior.log_density(grid.detunings) + self.tally.log_likelihood(grid)

    def _from_logarithm(self, lattice: Lattice, logarithm: Floats) -> Distribution:
        return self._normalised(lattice, np.exp(logarithm - logarithm.max()))

    def _normalised(self, lattice: Lattice, weights: Floats) -> Distribution:
        weights = np.maximum(weights / weights.sum(), _LEAST_WEIGHT)
        return Distribution(lattice, weights, self.prior.entropy)

    def _adopt(self, distribution: Distribution, grid: Grid | None = None) -> None:
        self._distribution = distribution
        self._grid = grid or self.model.grid(distribution.detunings)


def _widened(keep: np.ndarray) -> np.ndarray:
    return np.convolve(keep, [True, True, True])[1:-1]

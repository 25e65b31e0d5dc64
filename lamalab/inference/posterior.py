"""Bayes' rule on a grid that keeps every peak and refines itself as they narrow."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lamalab.arrays import Floats, Integers
from lamalab.errors import InputError
from lamalab.inference.distribution import Distribution
from lamalab.inference.interpolation import halved, in_faint_peaks
from lamalab.inference.lattice import Lattice
from lamalab.inference.log_tables import rough_log_likelihood
from lamalab.inference.outcome_counts import LEAST_PROBABILITY, OutcomeCounts, floored_log
from lamalab.inference.priors import Prior
from lamalab.physics import Fringe, Grid, Model, Probe
from lamalab.physics.single_precision import SinglePrecisionGrid
from lamalab.renamed import deprecate

_FEWEST_CELLS = 512
_SUFFICIENT_RESOLUTION = 8  # whole cells then add about 0.3 % to the 95 % region's probability
_CHEAP_CELLS = 20_000  # the most that are spent on a resolution beyond that
_MOST_CELLS = 1_000_000
_NEGLIGIBLE = 1e-10  # a cell with less probability is dropped
_FAINTEST = 5e-13  # of the highest cell: what a search of the whole prior still keeps
_FAINT_PEAK = 1e-4  # of the highest; the finest cells of lower peaks are interpolated
_SMOOTH_FROM = 2  # the resolution from which single shots' weights may be interpolated
_MOST_AT_BORDERS = 1e-5  # with more probability next to dropped cells, search the prior again
_LEAST_WEIGHT = 1e-200  # renewed at each pruning; the shots between cannot take it to zero
_PRUNE_EVERY = 6
_FEW_CELLS = 100  # they cost less to carry than to drop
_FIRST_SEARCH = 256
_LONG_RUN = 2000  # shots
_NEARBY_CELLS = 13  # of the coarsest; half of the finest fringe to either side
_SURPRISING = 6.0  # in ln of a likelihood ratio
_SEARCHES_APART = 1.25  # in shots, so that a wrong model does not cost a search for every block


class Posterior:
    """What the shots so far say about the detuning.

    ``resolution`` is the least number of cells across one standard deviation of a peak.
    One is enough for the information and the moments; pictures and regions want more.
    """

    _lattice: Lattice
    _grid: Grid | None
    _quick_grid: SinglePrecisionGrid | None
    _weights: Floats
    _borders: Floats

    def __init__(self, model: Model, prior: Prior, resolution: float = 4.0) -> None:
        self.model, self.prior, self.resolution = model, prior, resolution
        self.observed = OutcomeCounts(model)
        self._prior_entropy, self._prior_curvature = prior.entropy, prior.std**-2
        self._coarsest = (prior.span[1] - prior.span[0]) / _FEWEST_CELLS
        # With pulses, the likelihood is most of an update's cost, and worth these shortcuts.
        self._quick = model.terms > 1 and resolution >= _SMOOTH_FROM
        self._updates = self._searched_at = 0
        self._next_search = _FIRST_SEARCH
        self._set_cells(*self._search(resolution))

    @property
    def distribution(self) -> Distribution:
        """The posterior as it stands."""
        return Distribution(self._lattice, self._weights, self._prior_entropy)

    @property
    def tally(self) -> OutcomeCounts:
        """The old name of ``observed``."""
        deprecate("tally", "observed")
        return self.observed

    def observe(self, probe: Probe, outcome: int) -> None:
        """Learn from one shot."""
        if not 0 <= outcome < self.model.outcomes:
            raise InputError(f"outcome {outcome} is not between 0 and {self.model.outcomes - 1}")
        fringe = self.observed.count(probe, outcome)
        if self._quick and 1 < self._lattice.spacing / self._spacing(self.resolution) < 2:
            kept = _with_neighbours(self._weights > _NEGLIGIBLE)
            lattice = self._lattice.keeping(kept)
            self._set_cells(lattice.split(2), halved(lattice, self._weights[kept]))
        if self._regridded():
            return
        weights = self._likelihood(probe, fringe, outcome)
        evidence = weights.dot(self._weights)
        weights *= self._weights
        weights /= evidence
        self._weights = weights
        self._maintain_grid()

    def update(self, probe: Probe, counts: ArrayLike) -> None:
        """Learn from a block of shots, given as how often each outcome came up."""
        seen = self._checked(counts)
        if sum(seen) <= 1:
            if any(seen):
                self.observe(probe, seen.index(1))
            return
        self.observed.add(probe, seen)
        fringe, outcomes = self.model.fringe(probe), np.flatnonzero(seen)
        shots = np.array(seen, dtype=float)[outcomes]
        chances = self._exact_grid().evaluate(
            fringe.numerators[outcomes], fringe.time, fringe.phase
        )
        logarithm = np.log(self._weights) + shots @ floored_log(chances)
        # How much better than the kept cells any field at all could explain this block.
        surprise = shots @ np.log(shots / shots.sum()) - _log_sum(logarithm)
        surprising = (
            surprise > _SURPRISING and self.observed.shots > _SEARCHES_APART * self._searched_at
        )
        if surprising or self._lattice.spacing > 8 * self._spacing(self.resolution):
            self._search_again()  # an unexpected block may point to a dropped cell
        elif not self._regridded():
            self._weights = _normalised(logarithm)
            self._maintain_grid()

    def update_together(self, blocks: Iterable[tuple[Probe, ArrayLike]]) -> None:
        """`update` with blocks of several probes, at the cost of one pass over the kept cells."""
        for probe, seen in [(probe, self._checked(seen)) for probe, seen in blocks]:
            self.observed.add(probe, seen)
        if self._lattice.spacing > 8 * self._spacing(self.resolution):
            self._search_again()
        elif not self._regridded():
            self._weights = _normalised(self._log_density(self._lattice))
            self._maintain_grid()

    def absorb(self, counts: Mapping[Probe, ArrayLike]) -> None:
        """Learn from many probes at once, where the steps between are of no interest."""
        for probe, seen in [(probe, self._checked(seen)) for probe, seen in counts.items()]:
            self.observed.add(probe, seen)
        self._search_again()

    def recomputed(
        self, resolution: float = 32.0, observed: OutcomeCounts | None = None
    ) -> Distribution:
        """The posterior found afresh over the whole prior, whatever the order of the shots.

        ``observed`` replaces its own counts, for example with the same under another model.
        """
        source = self
        if observed is not None and observed is not self.observed:
            source = Posterior(observed.model, self.prior)
            source.observed = observed
        return Distribution(*source._search(resolution), self._prior_entropy)

    def _checked(self, counts: ArrayLike) -> list[int]:
        seen, outcomes = np.asarray(counts), self.model.outcomes
        if seen.shape != (outcomes,) or seen.dtype.kind not in "iu" or min(seen.tolist()) < 0:
            raise InputError(f"counts must be {outcomes} whole numbers, not {seen}")
        return seen.tolist()

    def _spacing(self, resolution: float) -> float:
        width = (self.observed.curvature + self._prior_curvature) ** -0.5
        return min(width / resolution, self.observed.fringe_spacing, self._coarsest)

    def _regridded(self) -> bool:
        """If the counts call for new cells, compute those from the counts, and return True."""
        if self.observed.shots >= self._next_search:
            self._search_again()
        elif (coarseness := self._lattice.spacing / self._spacing(self.resolution)) > 1 + 1e-9:
            kept = self._lattice.keeping(self._weights > _NEGLIGIBLE)
            finer = kept.split(max(3, math.ceil(coarseness)))
            self._set_cells(finer, _normalised(self._log_density(finer)))
            self._maintain_grid()
        else:
            return False
        return True

    def _maintain_grid(self) -> None:
        """Look for dropped cells that matter again, and now and then drop others."""
        self._updates += 1
        if self._weights.dot(self._borders) > _MOST_AT_BORDERS:
            recently = self.observed.shots < _SEARCHES_APART * self._searched_at
            if recently and self.model.decoherence.noise.flicker and self._searched_at > _LONG_RUN:
                # With 1/f noise, a long run's peak keeps moving by more than its width.
                self._set_cells(*self._search(2 * self.resolution, self._lattice.centres))
            else:
                self._search_again()
        elif self._updates % _PRUNE_EVERY == 0:
            self._weights = np.maximum(self._weights, _LEAST_WEIGHT)
            keep = self._weights > _NEGLIGIBLE
            if np.count_nonzero(keep) < 0.7 * len(keep) - _FEW_CELLS:
                kept = _with_neighbours(keep)
                weights, grid, quick = self._weights[kept], self._grid, self._quick_grid
                self._set_cells(self._lattice.keeping(kept), weights / weights.sum())
                self._grid, self._quick_grid = grid and grid[kept], quick
                if quick:
                    quick.keep(kept)

    def _search_again(self) -> None:
        """Look at the whole prior again, in case a dropped peak has come back."""
        self._searched_at = self.observed.shots
        self._next_search = max(_FIRST_SEARCH, 4 * self.observed.shots)
        self._set_cells(*self._search(2 * self.resolution))

    def _search(self, resolution: float, near: Floats | None = None) -> tuple[Lattice, Floats]:
        """Go from coarse to fine, with all shots counted at every scale.

        On cells too wide for the peaks, the posterior is raised to a power β < 1 that widens
        them to fit. What is negligible even then is far more so in the posterior itself.
        Given detunings (Hz) as ``near``, only their surroundings are searched.
        """
        wanted = self._spacing(resolution)
        lattice = Lattice.covering(
            self.prior.span, min(self.observed.fringe_spacing, self._coarsest)
        )
        if near is not None:
            marked = np.zeros(lattice.divisions, dtype=bool)
            marked[((near - lattice.span[0]) / lattice.spacing).astype(int)] = True
            lattice = lattice.keeping(np.convolve(marked, np.ones(_NEARBY_CELLS), "same") > 0)
        while True:
            if lattice.spacing <= wanted:
                return lattice, _normalised(self._log_density(lattice))
            logarithm = self.prior.log_density(lattice.centres)
            logarithm = logarithm + rough_log_likelihood(self.observed, lattice)
            beta = 1 / max(1.0, self.observed.curvature * lattice.spacing**2)
            keep = beta * (logarithm - logarithm.max()) > math.log(_FAINTEST)
            lattice = lattice.keeping(kept := _with_neighbours(keep))
            if beta == 1:  # the peaks are resolved, so further cells are optional
                parts = self._affordable_parts(lattice, wanted)
                if self._quick and resolution > 2 * _SUFFICIENT_RESOLUTION:
                    return self._split_faint_peaks_quickly(lattice, logarithm[kept], parts)
                lattice = lattice.split(parts)
                wanted = max(wanted, lattice.spacing)
            else:  # while many cells are left, smaller steps get to drop them sooner
                parts = 2 if len(lattice.cells) > 2 * _FEWEST_CELLS else 4
                lattice = lattice.split(min(math.ceil(lattice.spacing / wanted), parts))

    def _split_faint_peaks_quickly(
        self, lattice: Lattice, logarithm: Floats, parts: int
    ) -> tuple[Lattice, Floats]:
        """Faint aliases hold most cells, and matter only by their probability and position.

        Linear interpolation between resolved cells keeps both.
        """
        finer, top = lattice.split(parts), logarithm.max()
        weights = np.exp(np.maximum(logarithm - top, math.log(_LEAST_WEIGHT)))
        exact = np.repeat(~in_faint_peaks(lattice, weights, _FAINT_PEAK), parts)
        weights = np.interp(finer.centres, lattice.centres, weights)
        found = self._log_density(finer.keeping(exact)) - top
        weights[exact] = np.exp(np.maximum(found, math.log(_LEAST_WEIGHT)))
        return finer, weights / weights.sum()

    def _affordable_parts(self, lattice: Lattice, wanted: float) -> int:
        """Towards cells of the width ``wanted``, as far as their number allows."""
        cells, sufficient = (
            len(lattice.cells),
            lattice.spacing / self._spacing(_SUFFICIENT_RESOLUTION),
        )
        affordable = min(max(math.ceil(sufficient), _CHEAP_CELLS // cells), _MOST_CELLS // cells)
        return max(1, min(math.ceil(lattice.spacing / wanted), affordable))

    def _likelihood(self, probe: Probe, fringe: Fringe, outcome: int) -> Floats:
        if self._quick:
            if self._quick_grid is None:
                model = self.model
                self._quick_grid = SinglePrecisionGrid(
                    self._lattice.centres, model.span, model.terms
                )
            return self._quick_grid.probability(fringe, outcome)
        chances = self._exact_grid().probability(fringe, outcome)
        return np.maximum(chances, LEAST_PROBABILITY, out=chances)

    def _log_density(self, lattice: Lattice) -> Floats:
        centres = lattice.centres
        return self.prior.log_density(centres) + self.observed.log_likelihood(centres)

    def _set_cells(self, lattice: Lattice, weights: Floats) -> None:
        self._lattice, self._weights, self._borders = lattice, weights, lattice.borders()
        self._grid = self._quick_grid = None

    def _exact_grid(self) -> Grid:
        if self._grid is None:
            self._grid = self.model.grid(self._lattice.centres)
        return self._grid


def _log_sum(logarithm: Floats) -> float:
    top = logarithm.max()
    return top + math.log(np.exp(np.maximum(logarithm - top, -50.0)).sum())


def _normalised(logarithm: Floats) -> Floats:
    weights = np.exp(np.maximum(logarithm - logarithm.max(), math.log(_LEAST_WEIGHT)))
    weights /= weights.sum()
    return weights


def _with_neighbours(keep: NDArray[np.bool_]) -> Integers:
    """Keep the neighbours too, so that a steep peak's edge does not trigger a new search."""
    wider = keep.copy()
    wider[1:] |= keep[:-1]
    wider[:-1] |= keep[1:]
    return wider.nonzero()[0]

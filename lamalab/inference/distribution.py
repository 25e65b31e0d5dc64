"""The posterior at one moment, and the numbers that describe it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.lattice import Lattice

_RESOLUTION = 32  # cells across the standard deviation of a Gaussian
_KERNEL_REACH = 7  # standard deviations
_FEWEST_DIVISIONS = 512
_FAINTEST = 1e-12  # of the heaviest peak


class Peak(NamedTuple):
    """One mode: its top (Hz), its own standard deviation (Hz) and the probability under it."""

    detuning: float
    std: float
    probability: float


@dataclass(eq=False)  # freezing it would cost a tenth of an update
class Distribution:
    """The probability of each kept cell. It never changes, so any thread may read it."""

    lattice: Lattice
    weights: Floats
    prior_entropy: float

    @classmethod
    def of_gaussians(
        cls, peaks: Sequence[Peak], span: tuple[float, float], prior_entropy: float
    ) -> "Distribution":
        """A mixture within ``span`` (Hz). The peaks' probabilities need not add up to 1."""
        heaviest = max(peaks, key=lambda peak: peak.probability)
        peaks = [peak for peak in peaks if peak.probability > _FAINTEST * heaviest.probability]
        divisions = math.ceil(_RESOLUTION * (span[1] - span[0]) / heaviest.std)
        spacing, parts, masses = (span[1] - span[0]) / divisions, [], []
        for peak in peaks:
            centre, std = (peak.detuning - span[0]) / spacing - 0.5, max(peak.std / spacing, 1.0)
            reach = _KERNEL_REACH * std
            own = np.arange(max(0, int(centre - reach)), min(divisions, int(centre + reach) + 1))
            parts.append(own)
            masses.append(peak.probability / std * np.exp(-0.5 * ((own - centre) / std) ** 2))
        cells, places = np.unique(np.concatenate(parts), return_inverse=True)
        weights = np.bincount(places, np.concatenate(masses))
        return cls(Lattice(span, divisions, cells), weights / weights.sum(), prior_entropy)

    @property
    def detunings(self) -> Floats:
        """The cells' centres in Hz, ascending, with gaps where cells were dropped."""
        return self.lattice.centres

    @property
    def density(self) -> Floats:
        """Probability per Hz at `detunings`."""
        return self.weights / self.lattice.spacing

    @property
    def information(self) -> float:
        """The prior's entropy less this one's, in bits."""
        cell_entropy = -float(self.weights.dot(np.log2(self.weights)))
        return self.prior_entropy - cell_entropy - math.log2(self.lattice.spacing)

    @cached_property
    def mean(self) -> float:
        """In Hz. With several peaks it can lie where there is no probability; see `peak`."""
        return float(self.weights @ self.detunings)

    @cached_property
    def std(self) -> float:
        """The standard deviation in Hz, of all peaks together."""
        return math.sqrt(self.weights @ (self.detunings - self.mean) ** 2)

    @cached_property
    def peak(self) -> Peak:
        """The highest peak."""
        return self._peak_at(int(self.weights.argmax()))

    def peaks(self, least_probability: float = 0.01) -> list[Peak]:
        """Every peak that holds at least this probability, the most probable first."""
        starts = self._valleys[:-1]
        heavy = np.flatnonzero(np.add.reduceat(self.weights, starts) >= least_probability)
        tops = (starts[i] + self.weights[starts[i] : self._valleys[i + 1]].argmax() for i in heavy)
        return sorted(map(self._peak_at, tops), key=lambda peak: -peak.probability)

    def credible_region(self, probability: float = 0.95) -> list[tuple[float, float]]:
        """The shortest set of intervals (Hz) that holds ``probability``."""
        order = np.argsort(-self.weights, kind="stable")
        held = np.cumsum(self.weights[order])
        # Whole cells, so the region errs on the side of holding a little more.
        inside = np.sort(self.lattice.cells[order[: np.searchsorted(held, probability) + 1]])
        breaks = np.flatnonzero(np.diff(inside) > 1)
        edges = np.c_[inside[np.r_[0, breaks + 1]], inside[np.r_[breaks, -1]] + 1]
        bounds = self.lattice.span[0] + self.lattice.spacing * edges
        return [(low, high) for low, high in bounds.tolist()]

    def widened(self, std: float) -> "Distribution":
        """The distribution of the detuning plus a Gaussian error of ``std`` (Hz)."""
        old = self.lattice
        if std < old.spacing / 2:
            return self
        width = old.span[1] - old.span[0]
        divisions = min(old.divisions, max(_FEWEST_DIVISIONS, math.ceil(_RESOLUTION * width / std)))
        spacing = width / divisions
        reach = math.ceil(_KERNEL_REACH * std / spacing)
        # Each old cell is shared between the two nearest new ones, which keeps its mean.
        place = (old.cells + 0.5) * (divisions / old.divisions) - 0.5
        below = np.floor(place).astype(int)
        # Gaps that the kernel cannot bridge are shortened, so that the array stays small.
        packed = reach + np.cumsum(np.minimum(np.diff(below, prepend=below[0]), 2 * reach + 2))
        size, upper = packed[-1] + reach + 2, self.weights * (place - below)
        weights = np.bincount(packed, self.weights - upper, size)
        weights += np.bincount(packed + 1, upper, size)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * spacing / std) ** 2)
        weights = np.convolve(weights, kernel, "same")
        source = np.maximum(np.searchsorted(packed - reach, np.arange(size), side="right") - 1, 0)
        cells = np.arange(size) + (below - packed)[source]
        kept = (cells >= 0) & (cells < divisions) & (weights > 1e-200)
        lattice = Lattice(old.span, divisions, cells[kept])
        return Distribution(lattice, weights[kept] / weights[kept].sum(), self.prior_entropy)

    @cached_property
    def _valleys(self) -> np.ndarray:
        """The index at which each peak begins, and the number of cells at the end."""
        rising = np.diff(self.weights) > 0
        dips = np.flatnonzero(~rising[:-1] & rising[1:]) + 1
        gaps = np.flatnonzero(np.diff(self.lattice.cells) > 1) + 1
        return np.unique(np.r_[0, dips, gaps, len(self.weights)])

    def _peak_at(self, top: int) -> Peak:
        after = int(np.searchsorted(self._valleys, top, side="right"))
        own = slice(self._valleys[after - 1], self._valleys[after])
        weights, detunings = self.weights[own], self.detunings[own]
        probability = float(weights.sum())
        spread = weights @ (detunings - weights @ detunings / probability) ** 2 / probability
        position = float(self.detunings[top])
        if own.start < top < own.stop - 1:
            left, middle, right = np.log(self.weights[top - 1 : top + 2])
            if bend := left - 2 * middle + right:
                position += float((left - right) / bend) * self.lattice.spacing / 2
        return Peak(position, math.sqrt(spread), probability)

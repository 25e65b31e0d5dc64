"""A schedule's fringes as tables, so that the likelihoods of many points are one matrix product.

Entries are rounded to binary fractions. Their sums are then exact in any order, so a result does
not depend on how many points were computed together, and a replay equals the live track.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model, Probe

NODES_PER_FRINGE = 48
WINDOW = np.arange(-36, 37)
"""A window's nodes, around its centre. Centres are half a fringe apart."""

_GRID_NODES_PER_FRINGE = 6
_LEAST_PROBABILITY = 1e-5  # so that no single shot rules a field out
_MOST_SINGLE_PRECISION_SHOTS = 20_000  # beyond them, sums in 32 bits are no longer exact


@dataclass(frozen=True)
class SearchGrid:
    """Evenly spaced detunings (Hz) that cover every field which the track could find."""

    first: float
    spacing: float
    size: int

    @classmethod
    def over(cls, span: tuple[float, float], longest_time: float) -> "SearchGrid":
        """Fine enough for the fringe of ``longest_time`` (s)."""
        size = max(64, math.ceil((span[1] - span[0]) * longest_time * _GRID_NODES_PER_FRINGE))
        spacing = (span[1] - span[0]) / size
        return cls(span[0] + spacing / 2, spacing, size)

    @cached_property
    def detunings(self) -> Floats:
        """The nodes."""
        return self.first + self.spacing * np.arange(self.size)

    def nearest(self, detuning: float) -> int:
        """The index of the node nearest to ``detuning``."""
        return min(max(round((detuning - self.first) / self.spacing), 0), self.size - 1)


class Models(NamedTuple):
    """``fine`` has the IQ plane's regions as outcomes if they are known, and else is ``plain``.

    Regions add precision. The plain outcomes are enough to tell one fringe from another.
    """

    plain: Model
    fine: Model


class LikelihoodTables:
    """For one list of probes. Counts have a column for each probe and outcome, in that order."""

    def __init__(self, models: Models, probes: tuple[Probe, ...]) -> None:
        self.models, self.probes = models, probes
        self.fringes = Fringes(models.fine, probes)
        self._plain = Fringes(models.plain, probes)
        self.fringe = 1 / max(float(self.fringes.times.max()), 1e-9)
        """The period (Hz) of the finest fringe."""
        self.spacing = self.fringe / NODES_PER_FRINGE
        """Of a window's nodes, in Hz."""
        self._window = lru_cache(maxsize=16)(self._window_table)
        self._grid = lru_cache(maxsize=1)(self._grid_table)

    def in_window(self, counts: Floats, plain_counts: Floats, centre: int) -> Floats:
        """Shape (points, 4, `WINDOW`), around the node number ``centre``.

        The four are ln L, its slope and the Fisher information, all per node, and ln L of the
        plain outcomes.
        """
        table, plain_table = self._window(centre)
        fine = (counts @ table).reshape(len(counts), 3, -1)
        plain = fine[:, 0] if plain_table is None else plain_counts @ plain_table
        return np.concatenate([fine, plain[:, None]], axis=1)

    def on_grid(self, plain_counts: Floats, grid: SearchGrid) -> np.ndarray:
        """ln L at each node, and last that of shots without a fringe; a row for each point."""
        few = plain_counts.sum(axis=1).max() <= _MOST_SINGLE_PRECISION_SHOTS
        # Without a reset, the probes at rest come last, and are hardly ever played.
        used = int(np.flatnonzero(plain_counts.any(axis=0))[-1]) + 1
        counts = plain_counts[:, :used].astype(np.float32 if few else np.float64)
        return counts @ self._grid(grid)[:used]

    def score(self, counts: Floats, detuning: float) -> tuple[float, float]:
        """The slope of ln L (1/Hz) and the Fisher information (1/Hz²), without any table."""
        probabilities, slopes = self.fringes.slopes(detuning)
        counts, scores = counts.reshape(len(self.probes), -1), slopes / probabilities
        information = (counts.sum(axis=1) * (slopes * scores).sum(axis=1)).sum()
        return float((counts * scores).sum()), float(information)

    def _window_table(self, centre: int) -> tuple[Floats, Floats | None]:
        detunings, step = (centre + WINDOW) * self.spacing, 1e-3
        below, above = (
            self.fringes.probabilities(detunings + side * step * self.spacing) for side in (-1, 1)
        )
        probabilities, slopes = (above + below) / 2, (above - below) / (2 * step)
        scores = slopes / probabilities
        information = np.broadcast_to((slopes * scores).sum(axis=1, keepdims=True), scores.shape)
        table = np.concatenate([_log(probabilities), scores, information], axis=2)
        if self.models.plain is self.models.fine:
            return _rounded(table, 28), None
        return _rounded(table, 28), _rounded(_log(self._plain.probabilities(detunings)), 28)

    def _grid_table(self, grid: SearchGrid) -> np.ndarray:
        model = self.models.plain
        nodes = model.grid(grid.detunings)
        table = np.empty((len(self.probes), model.outcomes, grid.size + 1), dtype=np.float32)
        for rows, probe in zip(table, self.probes, strict=True):
            rows[:, :-1] = nodes.probabilities(model.fringe(probe))
        table[..., -1:] = self._plain.washed_out([grid.detunings[grid.size // 2]])
        return _rounded(_log(table), 6)


@lru_cache(maxsize=4)
def tables_for(models: Models, probes: tuple[Probe, ...]) -> LikelihoodTables:
    """The same tables for the same probes, since they take some hundredths of a second."""
    return LikelihoodTables(models, probes)


def _log(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY))


def _rounded(table: np.ndarray, bits: int) -> np.ndarray:
    """With a row for each probe and outcome, in multiples of 2^−bits."""
    return (np.round(table * 2.0**bits) / 2.0**bits).reshape(-1, table.shape[-1])

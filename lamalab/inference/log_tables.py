"""ln P(outcome) across a whole lattice, kept for later runs that play the same probes.

The coarse stages of a search and the model check use the same few lattices in every such run.
Single precision is enough for them. A result's own cells never come from these tables.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.lattice import Lattice
from lamalab.inference.outcome_counts import OutcomeCounts, log_likelihoods
from lamalab.physics import Model, Probe
from lamalab.physics.single_precision import SinglePrecisionGrid

_MOST_ENTRIES = 4_000_000  # of one call; larger ones go without
_MOST_ROWS = 1000
_REMEMBERED_ENTRIES = 20_000_000  # 80 MB

_Rows = dict[tuple[Probe, int], np.ndarray]


class _LogTables(WeakKeyDictionary[Model, dict[tuple[tuple[float, float], int], _Rows]]):
    """By model, then by span and number of divisions, then by probe and outcome."""

    entries = 0


_tables = _LogTables()


def rough_log_likelihoods(
    model: Model, outcomes: Sequence[tuple[Probe, int]], shots: Floats, lattice: Lattice
) -> Floats:
    """`log_likelihoods` at the lattice's cells, from tables where those are worth their memory.

    Each row is computed alone, so that its last digits do not depend on earlier runs.
    """
    small = len(outcomes) <= _MOST_ROWS and len(outcomes) * lattice.divisions <= _MOST_ENTRIES
    if model.terms == 1 or not small or 3 * len(lattice.cells) < lattice.divisions:
        fringes = [(model.fringe(probe), outcome) for probe, outcome in outcomes]
        return log_likelihoods(model, fringes, shots, lattice.centres)
    if _tables.entries > _REMEMBERED_ENTRIES:
        _tables.clear()
        _tables.entries = 0
    rows = _tables.setdefault(model, {}).setdefault((lattice.span, lattice.divisions), {})
    if new := [key for key in outcomes if key not in rows]:
        whole = Lattice.whole(lattice.span, lattice.divisions)
        grid = SinglePrecisionGrid(whole.centres, model.span, model.terms)
        for probe, outcome in new:
            chances = grid.probability(model.fringe(probe), outcome)
            rows[probe, outcome] = np.log(chances, dtype=np.float32)
        _tables.entries += len(new) * lattice.divisions
    total: Floats = shots @ np.array([rows[key] for key in outcomes], dtype=float)
    return total[..., lattice.cells]


def rough_log_likelihood(observed: OutcomeCounts, lattice: Lattice) -> Floats:
    """`OutcomeCounts.log_likelihood` in the same way."""
    if not (seen := observed.entries()):
        return np.zeros(len(lattice.cells))
    shots = observed.power * np.array([shots for *_, shots in seen], dtype=float)
    outcomes = [(probe, outcome) for probe, _, outcome, _ in seen]
    return rough_log_likelihoods(observed.model, outcomes, shots, lattice)

"""ln P(outcome) across a whole lattice, kept for later runs that play the same probes.

The coarse stages of a search and the model check use the same few lattices in every such run.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.lattice import Lattice
from lamalab.inference.outcome_counts import OutcomeCounts, floored_log, log_likelihoods
from lamalab.physics import Model, Probe

_MOST_ENTRIES = 3_000_000  # of one call; larger ones go without
_MOST_ROWS = 1000
_REMEMBERED_ENTRIES = 8_000_000

_Rows = dict[tuple[Probe, int], Floats]


class _Tables(WeakKeyDictionary[Model, dict[tuple[tuple[float, float], int], _Rows]]):
    """By model, then by span and number of divisions, then by probe and outcome."""

    entries = 0


_tables = _Tables()


def tabulated_log_likelihoods(
    model: Model, outcomes: Sequence[tuple[Probe, int]], shots: Floats, lattice: Lattice
) -> Floats:
    """`log_likelihoods` at the lattice's cells, from tables if most of its cells are kept.

    Each row is computed alone, so that its last digits do not depend on earlier runs.
    """
    small = len(outcomes) <= _MOST_ROWS and len(outcomes) * lattice.divisions <= _MOST_ENTRIES
    if not small or 2 * len(lattice.cells) < lattice.divisions:
        fringes = [(model.fringe(probe), outcome) for probe, outcome in outcomes]
        return log_likelihoods(model, fringes, shots, lattice.centres)
    if _tables.entries > _REMEMBERED_ENTRIES:
        _tables.clear()
        _tables.entries = 0
    rows = _tables.setdefault(model, {}).setdefault((lattice.span, lattice.divisions), {})
    if new := [key for key in outcomes if key not in rows]:
        grid = model.grid(Lattice.whole(lattice.span, lattice.divisions).centres)
        for probe, outcome in new:
            rows[probe, outcome] = floored_log(grid.probability(model.fringe(probe), outcome))
        _tables.entries += len(new) * lattice.divisions
    total: Floats = shots @ np.array([rows[key] for key in outcomes])
    return total[..., lattice.cells]


def log_likelihood_on(observed: OutcomeCounts, lattice: Lattice) -> Floats:
    """`OutcomeCounts.log_likelihood` at the lattice's cells."""
    if not (seen := observed.entries()):
        return np.zeros(len(lattice.cells))
    shots = observed.power * np.array([shots for *_, shots in seen], dtype=float)
    outcomes = [(probe, outcome) for probe, _, outcome, _ in seen]
    return tabulated_log_likelihoods(observed.model, outcomes, shots, lattice)

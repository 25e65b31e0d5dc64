"""A posterior for one of many runs that play the same probes, as in a Monte-Carlo study."""

from weakref import WeakKeyDictionary

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.lattice import Lattice
from lamalab.inference.outcome_counts import LEAST_PROBABILITY
from lamalab.inference.posterior import Posterior
from lamalab.inference.priors import Prior
from lamalab.physics import Fringe, Model, Probe

_MOST_ENTRIES = 4_000_000  # in the tables of one lattice; larger ones go without
_REMEMBERED_ENTRIES = 4 * _MOST_ENTRIES


class _Tables(dict[tuple[Probe, tuple[float, float], int], Floats]):
    """One model's outcome probabilities, by probe, span and number of divisions."""

    entries = 0


_tables: WeakKeyDictionary[Model, _Tables] = WeakKeyDictionary()


class TabulatedPosterior(Posterior):
    """Looks single shots' likelihoods up in tables that all runs on one model share.

    The cells' width follows from the probes and not from the outcomes, so such runs keep
    different cells of the same lattices. Whether a table is used never depends on other runs.
    """

    def __init__(self, model: Model, prior: Prior, resolution: float = 4.0) -> None:
        self._tables = _tables.setdefault(model, _Tables())
        super().__init__(model, prior, resolution)

    def _likelihood(self, probe: Probe, fringe: Fringe, outcome: int) -> Floats:
        if self._too_large(lattice := self._lattice):
            return super()._likelihood(probe, fringe, outcome)
        return self._table(probe, lattice)[outcome].take(lattice.cells)

    def _log_density(self, lattice: Lattice) -> Floats:
        if self._too_large(lattice) or not (seen := self.observed.entries()):
            return super()._log_density(lattice)
        chances = np.empty((len(seen), len(lattice.cells)))
        for row, (probe, _, outcome, _) in zip(chances, seen, strict=True):
            self._table(probe, lattice)[outcome].take(lattice.cells, out=row, mode="clip")
        shots = np.array([shots for *_, shots in seen], dtype=float)
        return self.prior.log_density(lattice.centres) + shots @ np.log(chances, out=chances)

    def _too_large(self, lattice: Lattice) -> bool:
        return self.observed.shots * self.model.outcomes * lattice.divisions > _MOST_ENTRIES

    def _table(self, probe: Probe, lattice: Lattice) -> Floats:
        tables, key = self._tables, (probe, lattice.span, lattice.divisions)
        if (table := tables.get(key)) is None:
            if tables.entries > _REMEMBERED_ENTRIES:
                tables.clear()
                tables.entries = 0
            whole = Lattice.whole(lattice.span, lattice.divisions)
            chances = self.model.probabilities(probe, whole.centres)
            table = tables[key] = np.maximum(chances, LEAST_PROBABILITY)
            tables.entries += table.size
        return table

"""Counts in the order of their shots, coarsely enough that they take no room."""

import numpy as np

from lamalab.arrays import Integers
from lamalab.inference.tally import Tally
from lamalab.physics import Model, Probe

_STRETCHES = 16
_FEW = 16  # shots that a loop counts faster than NumPy


class Timeline:
    """Up to 16 stretches of equally many shots, whatever buffers the shots came in."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.stretches: list[Tally] = []
        self._length, self._room = 1, 0

    def add(self, probe: Probe, outcomes: Integers) -> None:
        """Count consecutive shots of one probe."""
        while len(outcomes):
            if not self._room:
                self._begin_stretch()
            part, outcomes = outcomes[: self._room], outcomes[self._room :]
            self._room -= len(part)
            if len(part) > _FEW:
                self.stretches[-1].add(probe, np.bincount(part).tolist())
            else:
                for outcome in part.tolist():
                    self.stretches[-1].count(probe, outcome)

    def _begin_stretch(self) -> None:
        if len(self.stretches) == _STRETCHES:
            for earlier, later in zip(self.stretches[::2], self.stretches[1::2], strict=True):
                for probe, counts in later.counts.items():
                    earlier.add(probe, counts.tolist())
            self.stretches, self._length = self.stretches[::2], 2 * self._length
        self.stretches.append(Tally(self._model))
        self._room = self._length

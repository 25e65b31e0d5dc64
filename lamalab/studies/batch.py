"""Steps that do not depend on earlier outcomes, simulated together."""

from collections.abc import Sequence

import numpy as np

from lamalab.arrays import Integers
from lamalab.physics import Model
from lamalab.protocols import PendingStep


class Batch:
    """The fringes of ``steps`` in one array, so that all their shots are drawn at once."""

    def __init__(self, model: Model, steps: Sequence[PendingStep]) -> None:
        self.model, self.steps = model, steps
        fringes = [model.fringe(step.probe) for step in steps]
        self._coefficients = np.array([fringe.coefficients for fringe in fringes])
        self._times, self._phases = np.array([(f.time, f.phase) for f in fringes]).T
        self._shots = np.array([step.shots for step in steps])

    def draw(self, detuning: float, rng: np.random.Generator) -> Integers:
        """Counts per outcome for each step."""
        series = self._coefficients @ self.model.grid(detuning).basis[:, 0]
        angles = 2 * np.pi * detuning * self._times + self._phases
        turns = np.exp(-1j * angles[:, None, None] * np.arange(series.shape[-1]))
        chances = np.maximum((series * turns).real.sum(axis=-1), 0.0)
        return rng.multinomial(self._shots, chances / chances.sum(axis=1, keepdims=True))

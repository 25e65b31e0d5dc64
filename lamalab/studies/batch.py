"""Steps that do not depend on earlier outcomes, simulated together."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.physics import Model, Probe
from lamalab.protocols import PendingStep


class DrawnStep(NamedTuple):
    """A step with its counts per outcome: in all, and for each probe that a posterior sees."""

    step: PendingStep
    counts: list[int]
    blocks: list[tuple[Probe, list[int]]]


class Batch:
    """The fringes of ``steps`` in one array, so that all their shots are drawn at once."""

    def __init__(self, model: Model, steps: Sequence[PendingStep]) -> None:
        self.model, self.steps = model, steps
        starts = dict.fromkeys([None, *model.previous_shares])
        self._probes = [[step.probe._replace(previous=n) for n in starts] for step in steps]
        fringes = [model.fringe(probe) for row in self._probes for probe in row]
        self._coefficients = np.array([fringe.coefficients for fringe in fringes])
        self._times, self._phases = np.array([(f.time, f.phase) for f in fringes]).T
        self._shots = np.array([step.shots for step in steps])

    def draw(self, detuning: float, rng: np.random.Generator) -> Integers:
        """Counts per outcome for each step."""
        return np.array([step.counts for step in self.drawn_steps(detuning, rng)])

    def drawn_steps(
        self, detuning: float, rng: np.random.Generator, before: DrawnStep | None = None
    ) -> Iterator[DrawnStep]:
        """Each step's outcomes. Without a reset they depend on those of the step ``before``.

        As on the instruments, steps of equally many shots are played in rounds. Each shot then
        follows one of the step before. Other steps' previous outcomes are drawn at their shares.
        """
        chances, memory = self._chances(detuning), self.model.memory
        if memory is None:
            drawn = rng.multinomial(self._shots, chances).tolist()
            for step, counts in zip(self.steps, drawn, strict=True):
                yield DrawnStep(step, counts, [(step.probe, counts)])
            return
        by_step = chances.reshape(len(self.steps), -1, self.model.outcomes)
        for step, probes, rows in zip(self.steps, self._probes, by_step, strict=True):
            if before is not None and before.step.shots == step.shots:
                starts = [0, *before.counts]
            else:
                at_rest = int(before is None)
                starts = [at_rest, *rng.multinomial(step.shots - at_rest, memory.shares).tolist()]
            table: Integers = rng.multinomial(starts, rows)
            blocks = [(probes[n], row) for n, row in enumerate(table.tolist()) if starts[n]]
            yield (before := DrawnStep(step, table.sum(axis=0).tolist(), blocks))

    def _chances(self, detuning: float) -> Floats:
        series = self._coefficients @ self.model.grid(detuning).basis[:, 0]
        angles = 2 * np.pi * detuning * self._times + self._phases
        turns = np.exp(-1j * angles[:, None, None] * np.arange(series.shape[-1]))
        chances: Floats = np.maximum((series * turns).real.sum(axis=-1), 0.0)
        return chances / chances.sum(axis=1, keepdims=True)

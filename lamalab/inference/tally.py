"""Counts of each outcome for each distinct probe: all that the shots say about the field."""

import math

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.physics import Grid, Model, Probe

LEAST_PROBABILITY = 1e-12
"""No outcome counts as impossible, so that one stray shot cannot erase the posterior."""

_CELLS_PER_FRINGE = 12
_VISIBLE = 1e-4  # shots × contrast below which a fringe ripples the posterior by under 1 %
_BATCH = 30_000  # probabilities evaluated at once, to stay in the processor's cache


class Tally:
    """The shots so far, and how fine a grid they call for."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.counts: dict[Probe, Integers] = {}
        self.shots = 0
        self.curvature = 0.0
        """A generous estimate of the Fisher information on the detuning, in 1/Hz²."""
        self.fringe_spacing = math.inf
        """The cell width (Hz) that resolves the finest visible fringe."""

    def add(self, probe: Probe, counts: Integers) -> None:
        """Count more shots of ``probe``."""
        fringe, shots = self.model.fringe(probe), int(counts.sum())
        total = self.counts[probe] = counts + self.counts.get(probe, 0)
        self.shots += shots
        self.curvature += shots * fringe.contrast * (2 * math.pi * fringe.time) ** 2
        if fringe.time and total.sum() * fringe.contrast > _VISIBLE:
            self.fringe_spacing = min(self.fringe_spacing, 1 / (_CELLS_PER_FRINGE * fringe.time))

    def log_likelihood(self, grid: Grid) -> Floats:
        """ln P(all shots | detuning) on the grid."""
        total = np.zeros(len(grid.detunings))
        if not self.counts:
            return total
        fringes = [self.model.fringe(probe) for probe in self.counts]
        counts = np.array(list(self.counts.values()))
        which, outcome = counts.nonzero()
        rows = np.array([fringes[w].coefficients[o] for w, o in zip(which, outcome, strict=True)])
        times, phases = np.array([(fringe.time, fringe.phase) for fringe in fringes])[which].T
        seen = counts[which, outcome].astype(float)
        size = max(1, _BATCH // len(total))
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            probabilities = grid.evaluate(rows[part], times[part, None], phases[part, None])
            total += seen[part] @ np.log(np.maximum(probabilities, LEAST_PROBABILITY))
        return total

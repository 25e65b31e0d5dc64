"""Counts of each outcome for each distinct probe: all that the shots say about the field."""

import copy
import math
from collections.abc import Iterable, Sequence

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.physics import Fringe, Model, Probe

LEAST_PROBABILITY = 1e-12
"""No outcome counts as impossible, so that one misread shot cannot erase the posterior."""

_CELLS_PER_FRINGE = 12
_VISIBLE = 1e-4  # shots × contrast below which a fringe ripples the posterior by under 1 %
_TILE_CELLS = 4096  # with _TILE, the most that is evaluated at once, to stay in the cache
_TILE = 16_000


class OutcomeCounts:
    """The shots so far, and how fine a grid they call for."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.shots = 0
        self.curvature = 0.0
        """A generous estimate of the Fisher information on the detuning, in 1/Hz²."""
        self.fringe_spacing = math.inf
        """The cell width (Hz) that resolves the finest visible fringe."""
        self._seen: dict[Probe, tuple[Fringe, list[int]]] = {}
        self._visibility: dict[float, float] = {}
        self.power = 1.0
        """What the likelihood is raised to; see `scaled`."""

    @property
    def counts(self) -> dict[Probe, Integers]:
        """How often each outcome of each probe has come up."""
        return {probe: np.array(counts) for probe, (_, counts) in self._seen.items()}

    def counts_of(self, probe: Probe) -> Integers:
        """One entry of `counts`; zeros if the probe has not been played."""
        entry = self._seen.get(probe)
        return np.array(entry[1] if entry else [0] * self.model.outcomes)

    def add(self, probe: Probe, counts: Iterable[int]) -> None:
        """Count more shots of ``probe``, given per outcome."""
        for outcome, shots in enumerate(counts):
            if shots:
                self.count(probe, outcome, int(shots))

    def count(self, probe: Probe, outcome: int, shots: int = 1) -> Fringe:
        """Count shots with one outcome, and return their fringe."""
        entry = self._seen.get(probe)
        if entry is None:
            entry = self._seen[probe] = self.model.fringe(probe), [0] * self.model.outcomes
        fringe, counts = entry
        counts[outcome] += shots
        self.shots += shots
        time, strength = abs(fringe.time), shots * fringe.contrast
        self.curvature += strength * (math.tau * time) ** 2
        if time and 1 / (_CELLS_PER_FRINGE * time) < self.fringe_spacing:
            # Faint fringes of one period add up, whatever their phases and gates.
            visibility = self._visibility[time] = self._visibility.get(time, 0.0) + strength
            if visibility > _VISIBLE:
                self.fringe_spacing = 1 / (_CELLS_PER_FRINGE * time)
        return fringe

    def under(self, model: Model) -> "OutcomeCounts":
        """The same shots with another likelihood."""
        if model is self.model:
            return self
        other = OutcomeCounts(model)
        for probe, (_, counts) in self._seen.items():
            other.add(probe, counts)
        return other

    def scaled(self, power: float) -> "OutcomeCounts":
        """A copy for searches, whose likelihood is raised to ``power``. It takes no more shots."""
        other = copy.copy(self)
        other.curvature, other.power = power * self.curvature, power * self.power
        return other

    def entries(self) -> list[tuple[Probe, Fringe, int, int]]:
        """Each outcome that has come up, as its probe, its fringe, itself and how often."""
        return [
            (probe, fringe, outcome, shots)
            for probe, (fringe, counts) in self._seen.items()
            for outcome, shots in enumerate(counts)
            if shots
        ]

    def log_likelihood(self, detunings: Floats, added_phases: Floats | None = None) -> Floats:
        """ln P(all shots | detuning in Hz), with each detuning's ``added_phases`` (rad)."""
        if not (seen := self.entries()):
            return np.zeros(len(detunings))
        shots = self.power * np.array([shots for *_, shots in seen], dtype=float)
        outcomes = [(fringe, outcome) for _, fringe, outcome, _ in seen]
        return log_likelihoods(self.model, outcomes, shots, detunings, added_phases)


def log_likelihoods(
    model: Model,
    outcomes: Sequence[tuple[Fringe, int]],
    shots: Floats,
    detunings: Floats,
    added_phases: Floats | None = None,
) -> Floats:
    """Σ shots[…, k]·ln P(outcomes[k] | detuning); shape (…, detunings).

    Several groups of shots cost hardly more than one, since each fringe is evaluated once.
    """
    total = np.zeros((*shots.shape[:-1], len(detunings)))
    rows = np.array([fringe.numerators[outcome] for fringe, outcome in outcomes])
    columns = np.array([(fringe.time, fringe.phase) for fringe, _ in outcomes])
    times, phases = columns[:, :1], columns[:, 1:]
    for first in range(0, len(detunings), _TILE_CELLS):
        cells = slice(first, first + _TILE_CELLS)
        grid = model.grid(detunings[cells])
        height = _TILE // len(grid.detunings)
        for start in range(0, len(rows), height):
            part = slice(start, start + height)
            phase = phases[part] if added_phases is None else phases[part] + added_phases[cells]
            chances = grid.evaluate(rows[part], times[part], phase)
            total[..., cells] += shots[..., part] @ floored_log(chances)
    return total


def floored_log(probabilities: Floats) -> Floats:
    """The logarithm, in place, of probabilities that are raised to `LEAST_PROBABILITY`."""
    np.maximum(probabilities, LEAST_PROBABILITY, out=probabilities)
    return np.log(probabilities, out=probabilities)

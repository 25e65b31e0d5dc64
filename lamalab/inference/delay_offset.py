"""The joint posterior of the detuning and of a time that the pulses add to every delay.

At the detuning f, an offset τ adds the phase φ = 2πfτ to every shot. So the likelihood is searched
over f and φ, which has only one turn to cover, and the prior of τ becomes a wrapped normal in φ.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from lamalab.arrays import Floats, Integers
from lamalab.inference.distribution import Distribution
from lamalab.inference.lattice import Lattice
from lamalab.inference.outcome_counts import OutcomeCounts
from lamalab.inference.priors import Prior

OFFSET_PRIOR_STD = 150e-9
"""The offset's prior is a Gaussian around 0 with this standard deviation (s)."""

_FEWEST_PHASES = 13
_CELL = 1.4  # a finished cell's width × √curvature, which is about one standard deviation
_MOST_CELLS = 2_000_000
_CHEAP_EVALUATIONS = 30_000_000  # cells × outcomes that are spent on a smoother marginal
_UNIFORM_FROM = 5.0  # rad, the standard deviation from which a wrapped normal is flat
_HEAVY_CELLS = 4000


@dataclass(frozen=True, eq=False)
class OffsetPosterior:
    """Cells of the detuning and the added phase, with ln of likelihood × prior in each.

    A cell is number ``cells[k]`` of ``divisions`` across ``span`` (Hz), at the phase
    2π·``turns[k]``/``phases``. The prior of the detuning is `Prior.log_density`, unnormalised.
    """

    span: tuple[float, float]
    divisions: int
    phases: int
    cells: Integers
    turns: Integers
    logarithms: Floats

    @property
    def log_integral(self) -> float:
        """ln of likelihood × prior, integrated over the detuning and the offset."""
        top, spacing = self.logarithms.max(), (self.span[1] - self.span[0]) / self.divisions
        return float(top + np.log(np.exp(self.logarithms - top).sum() * spacing))

    def marginal(self, prior: Prior) -> Distribution:
        """The posterior of the detuning, whatever the offset."""
        cells, places = np.unique(self.cells, return_inverse=True)
        weights = np.maximum(np.bincount(places, self._weights), 1e-200)
        return Distribution(Lattice(self.span, self.divisions, cells), weights, prior.entropy)

    def offset(self) -> tuple[float, float]:
        """The offset (s), and the posterior's r.m.s. distance from it.

        The shots fix the offset only up to whole periods of the detuning. The value is the mean
        within the likeliest period, and the error includes the others.
        """
        shares = (np.arange(_HEAVY_CELLS) + 0.5) / _HEAVY_CELLS
        drawn = np.searchsorted(np.cumsum(self._weights), shares)
        places, repeats = np.unique(np.minimum(drawn, len(self.cells) - 1), return_counts=True)
        spreads = _phase_std(self._detunings[places])
        wraps = min(math.ceil(np.abs(spreads).max()) + 1, 200)
        # Each cell stands for one range of τ in every turn. These are in the prior's std.
        turns = self.turns[places, None] / self.phases + np.arange(-wraps, wraps + 1)
        edges = [
            2 * np.pi * (turns + side / self.phases) / spreads[:, None] for side in (-0.5, 0.5)
        ]
        low, high = np.minimum(*edges), np.maximum(*edges)
        at_low, at_high = (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) for z in (low, high))
        masses, moments = _normal_mass(low, high), at_low - at_high
        weights = repeats / _HEAVY_CELLS / np.maximum(masses.sum(axis=1), 1e-300)
        square = 1 + weights @ (low * at_low - high * at_high).sum(axis=1)
        distances = np.abs((low + high) / 2 - self.likeliest_offset() / OFFSET_PRIOR_STD)
        nearest = np.arange(len(places)), distances.argmin(axis=1)
        value = float(weights @ moments[nearest] / (weights @ masses[nearest]))
        variance = float(square - 2 * value * (weights @ moments.sum(axis=1))) + value**2
        return OFFSET_PRIOR_STD * value, OFFSET_PRIOR_STD * math.sqrt(max(variance, 0.0))

    def likeliest_offset(self) -> float:
        """The smallest offset (s) that gives the most probable cell's phase."""
        top = int(self.logarithms.argmax())
        turns, detuning = math.remainder(self.turns[top] / self.phases, 1), self._detunings[top]
        return float(turns / detuning) if detuning else 0.0

    @cached_property
    def _weights(self) -> Floats:
        weights = np.exp(self.logarithms - self.logarithms.max())
        return weights / weights.sum()

    @cached_property
    def _detunings(self) -> Floats:
        return Lattice(self.span, self.divisions, self.cells).centres


def search_offset(
    observed: OutcomeCounts,
    prior: Prior,
    span: tuple[float, float],
    *,
    fewest_cells: int = 512,
    resolution: float = 32.0,
    depth: float = 28.0,
) -> OffsetPosterior | None:
    """Search ``span`` (Hz) from coarse to fine, as `Posterior` does in one dimension.

    Args:
        observed: The shots, under a model without the offset.
        prior: That of the detuning.
        span: The detunings to search, within the prior's.
        fewest_cells: The least number of cells across the span.
        resolution: The cells wanted across the peak's standard deviation, as far as affordable.
        depth: Cells are dropped whose ln probability is this far below the highest.

    Returns:
        None if it would take too many cells, as when all shots have one delay.
    """
    entries, width = observed.entries(), span[1] - span[0]
    stiffness = sum(shots * fringe.contrast for _, fringe, _, shots in entries)
    wanted_phases = max(2 * math.pi * math.sqrt(stiffness) / _CELL, _FEWEST_PHASES)
    # Phase cells are split in three, so that one of them stays centred on no offset at all.
    phases = math.ceil(wanted_phases / 3 ** int(math.log(wanted_phases / _FEWEST_PHASES, 3)))
    wanted_divisions = width * math.sqrt(observed.curvature) / _CELL
    divisions = max(fewest_cells, math.ceil(width / observed.fringe_spacing))
    if divisions * phases > 4 * _MOST_CELLS:
        return None
    cells, turns = np.divmod(np.arange(divisions * phases), phases)

    smoothed = resolution <= 1
    while True:
        detunings = Lattice(span, divisions, cells).centres
        logarithms = observed.log_likelihood(detunings, 2 * np.pi * turns / phases)
        logarithms += prior.log_density(detunings) + _log_prior(detunings, turns, phases)
        found = OffsetPosterior(span, divisions, phases, cells, turns, logarithms)
        coarseness = max(wanted_divisions / divisions, wanted_phases / phases)
        if coarseness <= 1 and smoothed:
            return found
        keep = logarithms > logarithms.max() - depth * max(1.0, 2 * coarseness**2)
        parts = min(math.ceil(wanted_divisions / divisions), 3) or 1
        thirds = 3 if wanted_phases > phases else 1
        if coarseness <= 1:
            wanted = resolution * width / divisions / max(found.marginal(prior).peak.std, 1e-9)
            affordable = min(_CHEAP_EVALUATIONS / max(len(entries), 1), _MOST_CELLS) / keep.sum()
            parts, smoothed = math.floor(min(math.ceil(wanted), affordable, resolution)), True
            if parts <= 1:
                return found
        if keep.sum() * parts * thirds > _MOST_CELLS:
            return None
        within_cell, within_turn = np.divmod(np.arange(parts * thirds), thirds)
        divisions, phases = divisions * parts, phases * thirds
        cells = (cells[keep, None] * parts + within_cell).ravel()
        turns = (turns[keep, None] * thirds + within_turn - thirds // 2).ravel() % phases


def _phase_std(detunings: Floats) -> Floats:
    """The added phase (rad) for an offset of one standard deviation; never exactly zero."""
    return 2 * np.pi * OFFSET_PRIOR_STD * np.where(detunings, detunings, 1e-3)


def _log_prior(detunings: Floats, turns: Integers, phases: int) -> Floats:
    """ln of the prior probability of each phase cell, given its detuning."""
    spreads, mass = np.abs(_phase_std(detunings)), np.full(len(turns), 1 / phases)
    if (narrow := spreads < _UNIFORM_FROM).any():
        wraps = math.ceil(0.8 * spreads[narrow].max())
        centres = turns[narrow, None] / phases + np.arange(-wraps - 1, wraps + 1)
        scale = 2 * np.pi / spreads[narrow, None]
        edges = (centres - 0.5 / phases) * scale, (centres + 0.5 / phases) * scale
        mass[narrow] = _normal_mass(*edges).sum(axis=1)
    return np.log(np.maximum(mass, 1e-300))


def _normal_mass(low: Floats, high: Floats) -> Floats:
    """Between two values of a standard normal, accurate in both tails."""
    sign = np.where(low > 0, -1.0, 1.0)
    return np.abs(ndtr(sign * high) - ndtr(sign * low))

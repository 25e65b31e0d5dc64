"""The expected gains of thousands of probes at once, quickly enough to choose between shots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.inference.distribution import Distribution
from lamalab.inference.gain import circle, entropy, entropy_series, turns
from lamalab.physics import Model, Probe

PHASES = 16
_HARMONICS = 8
_ORDER = np.arange(_HARMONICS + 1)
_PHASE_STEPS = 128  # phases are rounded, so that a long run has few distinct probes
_LIGHT = 1e-4  # of the heaviest cell
_MOST_CELLS = 400


class Gains(NamedTuple):
    """``bits[row, column, k]``, at the feedback phase 2πk/PHASES + ``offsets[row]``."""

    bits: Floats
    offsets: Floats


class GainTable:
    """Rows of probes, each on offer at `PHASES` feedback phases.

    A row's probes have one effective delay, ``times[row]`` (s), and so share the posterior's
    characteristic function. What the field does during the pulses is taken at the detuning
    ``anchor`` (Hz). That can cost a little gain; the likelihood makes no such approximation.
    """

    def __init__(
        self, model: Model, probes: Sequence[Sequence[Probe]], times: Floats, anchor: float
    ) -> None:
        self.probes, self.times, self._anchor = probes, times, anchor
        self.delays = np.array([[probe.delay for probe in row] for row in probes])
        self._periods = times[:, None] * _ORDER
        # Without a reset, a shot's outcome and the previous one count as one joint outcome.
        series = np.concatenate(
            [
                share * _series_at(model, probes, anchor, previous)
                for previous, share in model.previous_shares.items()
            ],
            axis=2,
        )
        self._chances = _table(
            series.swapaxes(1, 2)[..., None, :] * circle(PHASES, series.shape[-1])
        )
        self._noise = _table(entropy_series(np.moveaxis(series, 2, 0), _HARMONICS, PHASES))

    def gains(self, distribution: Distribution) -> Gains:
        """H(outcome) − E[H(outcome | ω)] for every probe and phase."""
        moments, offsets = self._moments(distribution, distribution.weights)
        bits = entropy(self._predicted(moments)) - (moments @ self._noise)[:, 0]
        return Gains(bits.reshape(*self.delays.shape, PHASES), offsets)

    def distinctions(self, distribution: Distribution) -> Gains:
        """How well each probe tells the highest peak from faint aliases that widen the posterior.

        This is the Bhattacharyya distance of their outcomes, with the aliases weighed by their
        share in the variance. They hold too little probability to matter to `gains`.
        """
        offsets_squared = (distribution.detunings - distribution.peak.detuning) ** 2
        of_peak, offsets = self._moments(distribution, distribution.weights)
        of_aliases, _ = self._moments(distribution, distribution.weights * offsets_squared, offsets)
        overlap = np.sqrt(np.abs(self._predicted(of_peak) * self._predicted(of_aliases))).sum(
            axis=0
        )
        return Gains(-np.log2(overlap).reshape(*self.delays.shape, PHASES), offsets)

    def best_phase(self, gains: Gains, row: int, column: int) -> Probe:
        """This probe at its best phase, found between those on offer by a parabola."""
        bits = gains.bits[row, column].tolist()
        top = bits.index(max(bits))
        left, middle, right = bits[top - 1], bits[top], bits[(top + 1) % PHASES]
        bend = left - 2 * middle + right
        turn = (top + ((left - right) / bend / 2 if bend else 0.0)) / PHASES
        steps = round((turn + gains.offsets[row] / (2 * np.pi)) * _PHASE_STEPS) % _PHASE_STEPS
        return self.probes[row][column]._replace(phase=2 * np.pi * steps / _PHASE_STEPS)

    def _moments(
        self, distribution: Distribution, weights: Floats, offsets: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Re and Im of E[exp(−im(ωt + offset))]; by default the offsets centre each row's angle."""
        heavy, shares = _heavy_cells(weights)
        turn = turns(self.times[:, None], distribution.detunings[heavy] - self._anchor)
        moments = np.ones((len(self.times), _HARMONICS + 1), dtype=complex)
        power = turn.copy()
        for harmonic in range(1, _HARMONICS + 1):
            if harmonic > 1:
                power *= turn
            moments[:, harmonic] = power.dot(shares)
        if offsets is None:
            offsets = np.angle(moments[:, 1])
        moments *= np.exp(-1j * offsets[:, None] * _ORDER)
        moments[self._periods >= 0.5 / distribution.lattice.spacing] = 0.0
        return moments.view(float)[:, None], offsets

    def _predicted(self, moments: Floats) -> Floats:
        """The outcomes' probabilities; shape (outcomes, rows, columns × phases)."""
        chances = moments[..., : self._chances.shape[1]] @ self._chances
        return chances.reshape(len(self.times), -1, self._noise.shape[-1]).swapaxes(0, 1)


def _heavy_cells(weights: Floats) -> tuple[Integers, Complexes]:
    """The cells that matter to a choice, and their weights; of very many, an even sample."""
    heavy = (weights > _LIGHT * weights.max()).nonzero()[0]
    weights = weights[heavy]
    if len(heavy) > _MOST_CELLS:
        drawn = np.diff(np.rint(weights.cumsum() * (_MOST_CELLS / weights.sum())), prepend=0)
        heavy, weights = heavy[drawn > 0], drawn[drawn > 0]
    return heavy, weights.astype(complex) / weights.sum()


def _series_at(
    model: Model, probes: Sequence[Sequence[Probe]], anchor: float, previous: int | None
) -> Complexes:
    """Coefficients (row, column, outcome, harmonic), with angles counted from the anchor's."""
    fringes = [model.fringe(probe._replace(previous=previous)) for row in probes for probe in row]
    basis = model.grid(anchor).basis[:, 0]
    series = np.array([fringe.coefficients.dot(basis) for fringe in fringes])
    times = np.array([fringe.time for fringe in fringes])[:, None, None]
    series *= turns(anchor * times, np.arange(series.shape[-1], dtype=float))
    if model.outcomes > model.levels:
        # Outcomes that only grade the readout's confidence count as the level that they favour.
        favoured = np.minimum(model.assignment.argmax(axis=0), model.levels - 1)
        series = np.eye(model.levels)[:, favoured] @ series
    return series.reshape(len(probes), -1, *series.shape[1:])


def _table(series: Complexes) -> Floats:
    """For each row, the matrix from the moments' real and imaginary parts to the series' sums."""
    parts = np.ascontiguousarray(series.conj()).view(float)
    return parts.reshape(len(series), -1, parts.shape[-1]).mT.copy()

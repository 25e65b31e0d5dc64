"""Fit a Ramsey fringe that was averaged for so long that f01 wandered meanwhile.

The rounds are cut into blocks of about a second. Each block's own detuning is taken out before
they are averaged, so the envelope is that of one second, and a jump of f01 does not spoil it.
"""

from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import MeasuredValue
from lamalab.calibration.fits.envelope import EnvelopeFit, detuning_grid, fit_envelope
from lamalab.calibration.fits.frequency_series import best_detunings
from lamalab.physics.quasi_static_noise import REFERENCE_AVERAGING_TIME

_BLOCK_SIGNAL = 20.0  # a block's fringe over its noise; with less, its detuning would fit noise


@dataclass(frozen=True, eq=False)
class WanderingFringe:
    """``fit`` is of the fringe with the ``detunings`` (Hz), one for each round, taken out."""

    fit: EnvelopeFit
    detunings: Floats

    @property
    def detuning(self) -> MeasuredValue:
        """The mean over all rounds, with the error that the shots leave."""
        rest = self.fit.detuning
        return rest._replace(value=rest.value + float(self.detunings.mean()))

    def steadied(self, times: Floats, fringes: Complexes) -> Complexes:
        """The mean of any fringes of the same rounds, with f01's detunings taken out."""
        return _steadied(times, fringes, self.detunings)


def fit_wandering_fringe(
    times: Floats,
    fringes: Complexes,
    noise: float,
    duration: float,
    reach: float,
    least_rate: float = 0.0,
) -> WanderingFringe:
    """``fringes`` has a column for each round; all rounds together took ``duration`` (s).

    The other arguments are those of `fit_envelope`.
    """
    rounds = fringes.shape[1]
    fit = fit_envelope(times, fringes.mean(axis=1), noise, reach, least_rate, duration)
    grid, weights = detuning_grid(reach, times[-1]), np.exp(-1.5 * times / times[-1])
    detunings = np.zeros(rounds)
    for _ in range(2):
        signal = abs(fit.amplitude) * np.linalg.norm(weights) / noise
        blocks = min(duration / REFERENCE_AVERAGING_TIME, (signal / _BLOCK_SIGNAL) ** 2, rounds)
        if (blocks := round(blocks)) < 2:
            break
        firsts = np.linspace(0, rounds, blocks + 1).astype(int)
        sums = np.add.reduceat(fringes, firsts[:-1], axis=1)
        weighted = sums * weights[:, None] * np.conj(fit.amplitude)
        detunings = np.repeat(best_detunings(weighted, times, grid), np.diff(firsts))
        steadied = _steadied(times, fringes, detunings)
        fit = fit_envelope(times, steadied, noise, 1 / times[-1], least_rate, duration / blocks)
        weights = np.exp(-fit.exponent(times))
    return WanderingFringe(fit, detunings)


def _steadied(times: Floats, fringes: Complexes, detunings: Floats) -> Complexes:
    return (fringes * np.exp(-2j * np.pi * np.outer(times, detunings))).mean(axis=1)

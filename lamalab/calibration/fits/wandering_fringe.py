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

_PHASE_ERROR = 0.2  # rad, of a block at the longest delay; shorter blocks would fit their noise
_NODE, _FEWEST_DELAYS = 0.3, 6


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
    *,
    held_out: bool = False,
) -> WanderingFringe:
    """``fringes`` has a column for each round; all rounds together took ``duration`` (s).

    With ``held_out``, even rounds get the detuning of their block's odd rounds, and the other way
    round. That blurs the fringe a little, but exactly as much as any other of the same rounds.
    The other arguments are those of `fit_envelope`.
    """
    found = _fit(times, fringes, noise, duration, reach, least_rate, held_out)
    kept = _before_revival(np.abs(found.steadied(times, fringes)), noise)
    if kept < len(times):
        return _fit(times[:kept], fringes[:kept], noise, duration, reach, least_rate, held_out)
    return found


def _fit(
    times: Floats,
    fringes: Complexes,
    noise: float,
    duration: float,
    reach: float,
    least_rate: float,
    held_out: bool,
) -> WanderingFringe:
    rounds, parts = fringes.shape[1], times / times[-1]
    fit = fit_envelope(times, fringes.mean(axis=1), noise, reach, least_rate, duration)
    grid, weights = detuning_grid(reach, times[-1]), np.exp(-1.5 * parts)
    detunings = np.zeros(rounds)
    for _ in range(2):
        precision = abs(fit.amplitude) * np.linalg.norm(weights * parts) / noise
        most = min((precision * _PHASE_ERROR) ** 2, rounds / 4)
        if (blocks := round(min(duration / REFERENCE_AVERAGING_TIME, most))) < 2:
            break
        group = np.arange(rounds) * blocks // rounds
        if held_out:
            group = 2 * group + np.arange(rounds) % 2
        sums = fringes @ (group[:, None] == np.arange(group.max() + 1))
        best = best_detunings(sums * weights[:, None] * np.conj(fit.amplitude), times, grid)
        detunings = best[group ^ 1 if held_out else group]
        steadied = _steadied(times, fringes, detunings)
        fit = fit_envelope(times, steadied, noise, 1 / times[-1], least_rate, duration / blocks)
        weights = np.exp(-fit.exponent(times))
    return WanderingFringe(fit, detunings)


def _before_revival(sizes: Floats, noise: float) -> int:
    """How many delays come before the fringe's first node, if it revives; otherwise all.

    Two values of f01 or the mains make it revive. The envelope can follow only its first decay.
    """
    amplitude = sizes[:3].mean()
    low = np.flatnonzero(sizes < _NODE * amplitude)
    if not len(low) or low[0] < _FEWEST_DELAYS:
        return len(sizes)
    later = sizes[low[0] :]
    rise = (later - np.minimum.accumulate(later)).max()
    return int(low[0]) + 1 if rise > max(5 * noise, 0.1 * amplitude) else len(sizes)


def _steadied(times: Floats, fringes: Complexes, detunings: Floats) -> Complexes:
    return (fringes * np.exp(-2j * np.pi * np.outer(times, detunings))).mean(axis=1)

"""From the phase that leftover photons give a Ramsey fringe to the shortest safe pause."""

import math
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import FitError, MeasuredValue
from lamalab.units import show

SAFE_PHASE = 1e-3
"""What the photons may still add to a fringe's phase (rad) after the shortest safe pause."""

_LIFETIMES = np.geomspace(2e-9, 2e-6, 140)
# The noise can hide 0.03 rad. A phase that fell that far from 10 rad is safe this much later.
_UNSEEN = 1.6
_FEWEST_POINTS = 5
_SIGNIFICANT = 30.0  # in χ², for an exponential against none
_PLAUSIBLE = 4.0  # in χ², two standard deviations


class RingDown(NamedTuple):
    """The photons' ``lifetime`` is NaN if none were seen.

    ``fitted`` holds the phases (rad) of the fit at the last pauses, with a row for each fringe.
    """

    shortest_pause: float
    lifetime: MeasuredValue
    fitted: Floats


def fit_ring_down(pauses: Floats, fringes: Complexes, stds: Floats) -> RingDown:
    """Fit one exponential to the tails of the phases, and extrapolate it to `SAFE_PHASE`.

    The size of a fringe is not fitted, since relaxation during the pause changes that too.

    Args:
        pauses: In seconds, rising.
        fringes: Relative to their values at the longest pauses; shape (fringes, pauses).
        stds: Of the real and the imaginary part of each.
    """
    disturbed = np.flatnonzero(((np.abs(np.angle(fringes)) > 1) | (np.abs(fringes) < 0.3)).any(0))
    first = int(disturbed.max(initial=-1)) + 1
    if len(pauses) - first < _FEWEST_POINTS:
        raise FitError(f"the fringes are still disturbed {show(pauses[first - 1], 's')} later")
    times, tail = pauses[first:] - pauses[first], fringes[:, first:]
    phases, weights = np.angle(tail), np.abs(tail) / stds[:, first:]

    def fit(*shapes: Floats) -> tuple[float, float, Floats]:
        """χ², the largest amplitude of the last shape, and the fitted phases."""
        design = np.transpose(shapes)
        rows = zip(phases, weights, strict=True)
        amounts = np.array([np.linalg.lstsq(w[:, None] * design, w * y)[0] for y, w in rows])
        fitted = amounts @ design.T
        return float(((weights * (phases - fitted)) ** 2).sum()), max(abs(amounts[:, -1])), fitted

    flat = fit(level := np.ones(len(times)))
    fits = [fit(level, np.exp(-times / lifetime)) for lifetime in _LIFETIMES]
    squares, sizes = np.array([each[:2] for each in fits]).T
    best = int(squares.argmin())
    scatter = max(1.0, squares[best] / (phases.size - 2 * len(phases) - 1))
    if flat[0] - squares[best] < _SIGNIFICANT * scatter:
        unknown = MeasuredValue(math.nan, unit="s")
        return RingDown(_UNSEEN * float(pauses[first]), unknown, flat[2])
    plausible = squares < squares[best] + _PLAUSIBLE * scatter
    lifetimes = _LIFETIMES[plausible]
    waits = lifetimes * np.log(np.maximum(sizes[plausible] / SAFE_PHASE, 1.0))
    std = max(float(np.ptp(lifetimes)) / 4, 0.02 * _LIFETIMES[best])
    lifetime = MeasuredValue(float(_LIFETIMES[best]), std, "s")
    return RingDown(float(pauses[first] + waits.max()), lifetime, fits[best][2])

"""From what leftover photons do to a Ramsey fringe to the shortest safe pause."""

import math
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import FitError, MeasuredValue
from lamalab.units import show

SAFE_PHASE = 1e-3
"""What the photons may still do to a fringe's phase (rad) and size after the shortest pause."""

_LIFETIMES = np.geomspace(2e-9, 2e-6, 140)
# The noise can hide 0.03 rad. A phase that fell that far from 10 rad is safe this much later.
_UNSEEN = 1.6
_SEEN = 4.0  # the same from 1 rad, if the fringes were disturbed but their tails are too noisy
_SIZE_ERROR = 0.02  # relative
_FEWEST_POINTS = 6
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
    """Fit one exponential to the tails of phase and ln size, and extrapolate it to `SAFE_PHASE`.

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
    logarithms, errors = np.log(tail), stds[:, first:] / np.abs(tail)
    # Relaxation and leakage during the pause change a fringe's size too, but slowly.
    slow = np.vander(times / times[-1], 3, increasing=True)

    def fit(*shapes: Floats) -> tuple[float, float, Floats]:
        """χ², the largest amplitude of the last shape, and the fitted phases."""
        phases = _fit_rows(np.column_stack([slow[:, 0], *shapes]), logarithms.imag, errors)
        spreads = np.hypot(errors, _SIZE_ERROR)
        sizes = _fit_rows(np.column_stack([slow, *shapes]), logarithms.real, spreads)
        return phases[0] + sizes[0], float(np.hypot(phases[1], sizes[1]).max()), phases[2]

    flat, fits = fit(), [fit(np.exp(-times / lifetime)) for lifetime in _LIFETIMES]
    squares, sizes = np.array([each[:2] for each in fits]).T
    best = int(squares.argmin())
    scatter = max(1.0, squares[best] / (2 * tail.size - 6 * len(tail) - 1))
    if flat[0] - squares[best] < _SIGNIFICANT * scatter:
        unknown = MeasuredValue(math.nan, unit="s")
        return RingDown((_SEEN if first else _UNSEEN) * float(pauses[first]), unknown, flat[2])
    plausible = squares < squares[best] + _PLAUSIBLE * scatter
    lifetimes = _LIFETIMES[plausible]
    waits = lifetimes * np.log(np.maximum(sizes[plausible] / SAFE_PHASE, 1.0))
    std = max(float(np.ptp(lifetimes)) / 4, 0.02 * _LIFETIMES[best])
    lifetime = MeasuredValue(float(_LIFETIMES[best]), std, "s")
    return RingDown(float(pauses[first] + waits.max()), lifetime, fits[best][2])


def _fit_rows(design: Floats, rows: Floats, stds: Floats) -> tuple[float, Floats, Floats]:
    """Fit each row by itself. Gives χ², the amounts of the design's last column, and the fits."""
    pairs = zip(rows, stds, strict=True)
    amounts = np.array([np.linalg.lstsq(design / s[:, None], y / s)[0] for y, s in pairs])
    fitted = amounts @ design.T
    return float((((rows - fitted) / stds) ** 2).sum()), amounts[:, -1], fitted

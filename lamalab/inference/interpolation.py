"""A posterior on finer cells without a new evaluation of its likelihood."""

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Floats
from lamalab.inference.lattice import Lattice

_UPPER_HALF = np.array([35, -252, 1890, 420, -45]) / 2048  # Lagrange's, a quarter cell up
_STEEPEST = 0.01  # the least share of its cell's weight that a half gets


def halved(lattice: Lattice, weights: Floats) -> Floats:
    """The weights of ``lattice.split(2)``, not normalised, by a polynomial through five cells.

    The weights are smoother than their logarithm, which has a sharp dip at each fringe's minimum.
    A cell near a gap hands its own weight to both halves.
    """
    halves = np.repeat(weights, 2).reshape(-1, 2)
    if len(weights) >= len(_UPPER_HALF):
        inner = lattice.cells[4:] - lattice.cells[:-4] == 4
        for half, factors in enumerate((_UPPER_HALF[::-1], _UPPER_HALF)):
            found = np.maximum(np.correlate(weights, factors), _STEEPEST * weights[2:-2])
            np.copyto(halves[2:-2, half], found, where=inner)
    return halves.ravel()


def in_faint_peaks(lattice: Lattice, weights: Floats, least: float) -> NDArray[np.bool_]:
    """Which cells belong to peaks whose top is below the weight ``least``."""
    rising = np.diff(weights) > 0
    begins = np.r_[True, np.diff(lattice.cells) > 1]
    begins[1:-1] |= ~rising[:-1] & rising[1:]
    tops = np.maximum.reduceat(weights, np.flatnonzero(begins))
    faint: NDArray[np.bool_] = (tops < least)[begins.cumsum() - 1]
    return faint

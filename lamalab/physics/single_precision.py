"""One fringe on many detunings in single precision, which is three times as fast.

The probabilities are right to about 1e-6. That is enough for a live posterior, but for no result.
"""

import math

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.physics.fringe import Fringe, Grid, half_angle_series

_NEARLY_PI = np.float32(math.pi * (1 - 1e-5))  # keeps the tangent's sixth power finite
_SMALLEST = 1e-7


class SinglePrecisionGrid:
    """Like a `Grid` of the same arguments, for one outcome at a time."""

    def __init__(self, detunings: Floats, span: tuple[float, float], terms: int) -> None:
        self._detunings = detunings
        self._basis = Grid.at(detunings, span, terms, np.float32).basis

    def keep(self, cells: Integers) -> None:
        """Drop all detunings but those at these places."""
        self._detunings, self._basis = self._detunings[cells], self._basis.take(cells, axis=1)

    def probability(self, fringe: Fringe, outcome: int) -> Floats:
        """P(outcome | detuning), and never zero."""
        turns = self._detunings * fringe.time
        if fringe.phase:
            turns += fringe.phase / math.tau
        turns -= np.rint(turns)  # whole turns go while there are still digits to spare
        half_angles: np.ndarray = turns.astype(np.float32)
        half_angles *= _NEARLY_PI
        numerator = fringe.numerators[outcome].astype(np.float32) @ self._basis
        chances = half_angle_series(numerator, half_angles)
        return np.maximum(chances, _SMALLEST, out=chances).astype(float)

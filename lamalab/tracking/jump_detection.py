"""Notice that the field is no longer where the filter believes it to be."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.tracking.kalman import Gaussian
from lamalab.tracking.likelihood_tables import SearchGrid
from lamalab.tracking.point_likelihood import CountedPoint, Reading

_SMALL_JUMP = 6.0  # in standard deviations of the prediction
_REACH = 10  # quarters of a fringe, by which a field that is too fast may move either way
_LEAST_MOVE = 0.75  # nodes, so that an estimate between two does not hop
_LEAST_ODDS = -3.0  # of the three sums that are not on the grid


class CusumJumpDetector:
    """Page's cumulative sums of the log odds that the field has gone elsewhere.

    There is one for each distance on the grid, so no alias of the schedule can hide a jump. They
    move with the estimate, since a filter on a wrong fringe follows a drift just as well. Three
    more are for a jump within the fringe, for a field that moves by several fringes in each point,
    and for shots that have lost their fringe.

    Args:
        detuning: Where the field is believed to be, in Hz.
        log_odds: What a search has left of each node's odds against that.

    Attributes:
        odds: The largest of the sums.
    """

    def __init__(self, grid: SearchGrid, detuning: float, log_odds: Floats | None = None) -> None:
        self._grid = grid
        # Each octave of a jump's size is about as likely as any other.
        distances = np.abs(np.arange(-grid.size, grid.size + 1)).clip(1)
        self._all_floors = -np.log(8 * distances).astype(np.float32)
        self._all_sums = self._all_floors.copy()
        self._centre_on(grid.nearest(detuning))
        if log_odds is not None:
            self._sums[:] = log_odds
        self._small = self._too_fast = self._no_fringe = self.odds = _LEAST_ODDS

    def add(self, point: CountedPoint, reading: Reading, expected: Gaussian) -> None:
        """Weigh one more point."""
        grid, logs = self._grid, point.on_grid(self._grid)
        if abs((expected.mean - grid.first) / grid.spacing - self._here) > _LEAST_MOVE:
            self._centre_on(grid.nearest(expected.mean))
        sums, here = self._sums, self._here
        np.maximum(sums, self._floors, out=sums)
        # Single precision throughout, whichever precision this point's block happened to need.
        sums += logs[:-1].astype(np.float32, copy=False)
        sums -= np.float32(reading.log_evidence)
        near = int(point.block.tables.fringe / 4 / grid.spacing)  # these are the same fringe
        sums[max(0, here - near) : here + near + 1] = -np.inf

        self._small = max(self._small, _LEAST_ODDS) + _small_jump(reading.own, expected)
        self._no_fringe = max(self._no_fringe, _LEAST_ODDS) + logs.item(-1) - reading.log_evidence
        first, stop = max(0, here - _REACH * near), min(here + _REACH * near + 1, grid.size)
        around = logs[first:stop].astype(float) - reading.log_evidence
        around[max(0, here - near) - first : here + near + 1 - first] = -1.0  # about as expected
        anywhere = float(np.logaddexp.reduce(around)) - math.log(len(around))
        self._too_fast = max(self._too_fast, _LEAST_ODDS) + anywhere
        self.odds = max(sums.item(sums.argmax()), self._small, self._too_fast, self._no_fringe)

    def speaks_for_the_jump(self, point: CountedPoint, reading: Reading) -> bool:
        """Whether the field that now has the best odds explains this point better."""
        best = int(self._sums.argmax())
        leads = self._sums.item(best) == self.odds
        return leads and point.on_grid(self._grid).item(best) > reading.log_evidence

    def _centre_on(self, node: int) -> None:
        """Take the views of the distances that reach the grid from this node."""
        reach = slice(self._grid.size - node, 2 * self._grid.size - node)
        self._here, self._sums, self._floors = node, self._all_sums[reach], self._all_floors[reach]


def _small_jump(own: Gaussian, expected: Gaussian) -> float:
    calm, jumped = own.std**2 + expected.std**2, own.std**2 + (_SMALL_JUMP * expected.std) ** 2
    miss = own.mean - expected.mean
    return (miss**2 * (1 / calm - 1 / jumped) - math.log(jumped / calm)) / 2

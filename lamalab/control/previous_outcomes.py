"""The outcome of the shot just before each shot, on which a likelihood without a reset depends."""

import math

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.control.setup import Setup
from lamalab.physics import Probe

AT_REST = -1
"""Stands for a ``Probe.previous`` of None in an array."""

SHORTEST_GAP = 10e-6
"""An AWG may round a pause up by less than this (s), which is then no gap."""


class PreviousOutcomes:
    """Follows one stream of shots. The result does not depend on how it is cut into buffers.

    A shot starts at rest if it is the first, if it follows a gap of more than T1, or if the
    setup waits for the reset.
    """

    def __init__(self, setup: Setup) -> None:
        self._restless, self._overhead = setup.settings.reset == "none", setup.compiler.overhead
        self._gap = max(setup.transmon.coherence.t1, SHORTEST_GAP)
        self._last_outcome, self._last_time = AT_REST, -math.inf

    def of(self, outcomes: Integers, delays: Floats | float, times: Floats) -> Integers:
        """The previous outcome or `AT_REST`, for each of the next shots of the stream.

        Args:
            outcomes: As `discriminate` gives them, never the finer regions of `locate`.
            delays: Each shot's delay (s).
            times: When each shot was over (s). Shots whose times are all 0 have no gaps.
        """
        if not (self._restless and len(outcomes)):
            return np.full(len(outcomes), AT_REST)
        previous, elapsed = np.empty(len(outcomes), dtype=np.int64), np.empty(len(outcomes))
        previous[0], previous[1:] = self._last_outcome, outcomes[:-1]
        elapsed[0] = times[0] - self._last_time
        np.subtract(times[1:], times[:-1], out=elapsed[1:])
        # The times of joined tables can start again.
        previous[(elapsed > delays + (self._overhead + self._gap)) | (elapsed < 0)] = AT_REST
        self._last_outcome, self._last_time = int(outcomes[-1]), float(times[-1])
        return previous


def after(probe: Probe, previous: int) -> Probe:
    """``probe`` as played after this outcome, which may be `AT_REST`."""
    return Probe(*probe[:4], None if previous == AT_REST else previous)

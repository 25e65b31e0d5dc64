"""Choose a point's delays and phases from the present uncertainty.

They come from a fixed set, so that an AWG meets the same shots again and again.
"""

import itertools
import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model, Probe
from lamalab.protocols import Timing
from lamalab.tracking.kalman import Gaussian

Plan = list[tuple[Probe, int]]
"""A point's probes in the order of playing, each with its number of shots."""

MOST_ENTRIES = 50
PHASE_SPREAD = 0.45
"""The standard deviation (rad) of the predicted phase that the longest delay may have."""

_RATIO = 2**0.25  # irrational, so that no jump leaves the phases of all delays as they were
_PHASES = (2 * np.pi * np.arange(12) / 12).tolist()
_WORKING_DELAYS = 3
_CHECK_SHOT_EVERY = 5
_GOLDEN = (math.sqrt(5) - 1) / 2


class DelayPlanner:
    """Delays from the shortest that a prior of width ``widest`` (Hz) needs to the most sensitive.

    Most shots work on the slopes of the longest fringes that the prediction leaves unambiguous.
    Every fifth is a check shot: a shorter delay on a fringe's top, where a jump shows soonest.
    """

    def __init__(
        self, model: Model, timing: Timing, centre: float, widest: float, longest: float
    ) -> None:
        self._model, self._timing, self._share = model, timing, model.pulse_share()
        self._entries, self._check_shots = itertools.count(), itertools.count()
        self._least_gap = max(model.gate_duration / 6, timing.shortest)
        self._longest = min(longest, timing.longest - timing.grid, 1000 / widest)
        first = max(self._share + self._least_gap, 1 / (2 * math.pi * widest))
        last = min(self._longest, 2 * model.decoherence.coherence_time) + self._share
        count = 1 + max(0, math.floor(math.log(last / first, _RATIO)))
        delays = list(dict.fromkeys(self.gap(first * _RATIO**k) for k in range(count)))
        self._probes = [[Probe(delay, phase) for phase in _PHASES] for delay in delays]
        self._fringes = [Fringes(model, probes) for probes in self._probes]

        best = np.array([self._information(index, centre).max() for index in range(len(delays))])
        peak = int((best / (np.array(delays) + timing.overhead)).argmax())
        self.times = np.array(delays[: peak + 2]) + self._share
        """Each effective delay (s). The most sensitive is among the top three."""
        self.best_std = float(best[peak] ** -0.5)
        """What one shot can tell at best, in Hz."""

    def gap(self, effective: float) -> float:
        """The playable gap between the pulses that comes nearest to this effective delay."""
        gap = min(effective - self._share, self._longest)
        return self._timing.played(max(gap, self._least_gap))

    def plan(self, expected: Gaussian, shots: int, suspected: bool = False) -> Plan:
        """One point. Its probes take turns, so that it weighs all of its moments alike.

        When a jump is ``suspected``, every other one is a check shot.
        """
        every = 2 if suspected else _CHECK_SHOT_EVERY
        allowed = PHASE_SPREAD / (2 * math.pi * expected.std)
        top = max(0, int(np.searchsorted(self.times, allowed)) - 1)
        indices = range(top, max(-1, top - _WORKING_DELAYS), -1)
        pairs = [self._steepest(index, expected.mean) for index in indices]
        working = [probe for probes in zip(*pairs, strict=True) for probe in probes]

        entries = list(itertools.islice(self._entries, min(shots, MOST_ENTRIES)))
        checks = sum(entry % every == 1 for entry in entries)
        each_check = 1 + shots // 1000
        shares = iter(shared_out(shots - checks * each_check, len(entries) - checks))
        return [
            (self._check_shot(top, expected.mean), each_check)
            if entry % every == 1
            else (working[entry % len(working)], next(shares))
            for entry in entries
        ]

    def _information(self, index: int, detuning: float) -> Floats:
        """One shot's Fisher information (1/Hz²) at each phase."""
        probabilities, slopes = self._fringes[index].slopes(detuning)
        # An outcome that is all but impossible informs only while the phase is known exactly.
        return (slopes**2 / (probabilities + 0.06 / self._model.outcomes)).sum(axis=1) + 1e-30

    def _steepest(self, index: int, detuning: float) -> tuple[Probe, Probe]:
        """Two phases far apart, so that an error of the readout's calibration pulls both ways."""
        information, count = self._information(index, detuning), len(_PHASES)
        first = int(information.argmax())
        others = (first + np.arange(count // 3, count - count // 3 + 1)) % count
        return self._probes[index][first], self._probes[index][others[information[others].argmax()]]

    def _check_shot(self, top: int, detuning: float) -> Probe:
        index = int(next(self._check_shots) * _GOLDEN % 1 * max(1, top - _WORKING_DELAYS))
        probabilities = self._fringes[index].probabilities([detuning])[..., 0]
        certainty = (probabilities * np.log(probabilities / probabilities.mean(axis=0))).sum(axis=1)
        return self._probes[index][int(certainty.argmax())]


def shared_out(shots: int, entries: int) -> list[int]:
    """``shots`` in parts that are as equal as can be."""
    return [(k + 1) * shots // entries - k * shots // entries for k in range(entries)]

"""The delays and phases that a track repeats. They need no feedback, so they are uploaded once."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model, Probe
from lamalab.protocols import Timing

LENGTH = 50
"""The shots of one round. An upload takes longer for each different shot."""

_CHECK_SHOTS = 12
_SPREAD = 2.0  # the longest working delay over the shortest; this tells neighbouring fringes apart
_CHECK_RATIO = 3.0  # the longest working delay over the longest of a check shot
_STEP = math.sqrt(2)  # from one schedule's delays to the next one's
_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_FRINGES = 1000  # in one standard deviation of the prior; it bounds the search's grid


class TrackSchedule:
    """One round of ``probes``, and what it gives near the detuning ``at`` (Hz).

    Attributes:
        shot_period: The mean laboratory time (s) of a shot.
    """

    def __init__(self, probes: tuple[Probe, ...], model: Model, timing: Timing, at: float) -> None:
        self.probes, self._model, self._at = probes, model, at
        self._delays = [probe.delay for probe in probes]
        self.shot_period = timing.overhead + sum(self._delays) / len(probes)

    @cached_property
    def shot_std(self) -> float:
        """What a shot tells on average, as a standard deviation in Hz."""
        return float(self._information.mean() ** -0.5)

    @cached_property
    def typical_time(self) -> float:
        """The time (s) over which the informative shots accumulate their phase."""
        delay = np.average(self._delays, weights=self._information)
        return float(delay) + self._model.pulse_share()

    @cached_property
    def _information(self) -> Floats:
        return _information(self._model, self._delays, self._at)


def design_schedules(
    model: Model, timing: Timing, centre: float, width: float, max_delay: float = math.inf
) -> list[list[Probe]]:
    """The most sensitive round, and then ones of ever shorter delays for fields that move fast.

    Args:
        centre: The detuning (Hz) that is expected.
        width: The standard deviation (Hz) of the widest search.
    """
    share, least = model.pulse_share(), max(model.gate_duration / 6, timing.shortest)
    longest = min(max_delay, timing.longest, _MOST_FRINGES / width)
    if timing.grid:
        longest = math.floor(longest / timing.grid + 1e-6) * timing.grid

    def delay(time: float) -> float:
        return timing.played(max(min(time - share, longest), least))

    first = max(share + least, 1 / (2 * math.pi * width))
    last = max(first, min(longest + share, 2 * model.coherence_time))
    times = np.geomspace(first, last, 1 + math.ceil(6 * math.log2(last / first)))
    delays = [delay(time) for time in times.tolist()]
    per_second = _information(model, delays, centre) / (np.array(delays) + timing.overhead)
    top = min(times[per_second.argmax()] * math.sqrt(_SPREAD), longest + share)
    count = 1 + max(0, math.floor(math.log(top / (2 * first), _STEP)))
    return [
        [Probe(delay(time), phase) for time, phase in _round(top / _STEP**k, width)]
        for k in range(count)
    ]


def _round(top: float, width: float) -> list[tuple[float, float]]:
    """The times (s) and phases (rad) of a round whose longest time is ``top``.

    Working shots come in pairs of opposite phase, so that an error of the readout's calibration
    cancels, and so that they tell as much at any field. Between them stand check shots, whose
    short delays keep their contrast and so show a jump of any size soon.
    """
    pairs = (LENGTH - _CHECK_SHOTS) // 2
    # Long and short ones take turns, so that every part of a round tells about as much.
    times = np.geomspace(top / _SPREAD, top, pairs)[_mixed(pairs)]
    shots = [
        (time, (math.pi * (pair * math.sqrt(2) + half)) % (2 * math.pi))
        for pair, time in enumerate(times.tolist())
        for half in (0, 1)
    ]
    checks = np.geomspace(min(1 / (2 * width), top / 5), top / _CHECK_RATIO, _CHECK_SHOTS)
    for index, time in enumerate(checks[_mixed(_CHECK_SHOTS)].tolist()):
        shots.insert(index * LENGTH // _CHECK_SHOTS, (time, 2 * math.pi * (index * _GOLDEN % 1)))
    return shots


def _mixed(count: int) -> list[int]:
    """0 to ``count`` − 1, in an order in which neighbours are far apart."""
    return np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1)).tolist()


def _information(model: Model, delays: Sequence[float], detuning: float) -> Floats:
    """A shot's Fisher information (1/Hz²) at each delay, averaged over the fringe's phase."""
    phases, total = (2 * np.pi * np.arange(8) / 8).tolist(), np.full(len(delays), 1e-30)
    for previous, share in model.previous_shares.items():
        probes = [Probe(delay, phase, previous=previous) for delay in delays for phase in phases]
        probabilities, slopes = Fringes(model, probes).slopes(detuning)
        information = (slopes**2 / (probabilities + 1e-3 / model.outcomes)).sum(axis=1)
        total += share * information.reshape(len(delays), -1).mean(axis=1)
    return total

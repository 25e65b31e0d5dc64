"""The estimator: which shots to take next, and what they say. It does no I/O."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

from lamalab.arrays import Integers
from lamalab.inference import GaussianPrior, Prior
from lamalab.physics import Model, Probe
from lamalab.protocols import Timing
from lamalab.tracking.jump_detection import CusumJumpDetector
from lamalab.tracking.kalman import DriftFilter, GivenDrift
from lamalab.tracking.planner import PHASE_SPREAD, DelayPlanner, Plan
from lamalab.tracking.point_likelihood import PointLikelihood
from lamalab.tracking.search import SWEEP, PriorWithin, Search

SEARCH_STD = GaussianPrior().std
"""A lost field is sought at least this widely (Hz), however narrow the first prior was."""

_Z95 = 1.959964
_CONFIRMING_SHOTS = 150  # shots that must follow a point without an alarm before it is trusted
_LONGEST_SUSPICION = 20  # times as many points are held back while a jump is suspected
_FASTEST = 2e6  # Hz of drift in one point, or in one sweep if that is longer
_LONGEST_MEMORY = 30  # points that a learnt rate averages at most
_RATE_CHANGE = 2e-3  # the probability of another drift rate, for each sweep's worth of shots
_ATTEMPTS = 5


@dataclass(frozen=True)
class PointEstimate:
    """The field's mean (Hz) from ``start`` to ``end`` (s). In doubt, it has no ``reading``."""

    start: float
    end: float
    detuning: float
    std: float
    region: list[tuple[float, float]]
    drift: float | None = None
    reading: PointLikelihood | None = None


class Tracker:
    """Alternate `plan` and `learn`. ``drift`` is in Hz/√s, and is learnt if it is None.

    An estimate is held back for 150 shots, so that an alarm can still put it in doubt.
    """

    def __init__(
        self,
        model: Model,
        prior: Prior,
        timing: Timing,
        shots: int,
        drift: float | None = None,
        max_delay: float | None = None,
    ) -> None:
        self._model, self._shots, self._given = model, shots, drift
        self._width = max(prior.std, SEARCH_STD)
        self._planner = DelayPlanner(model, timing, prior.mean, self._width, max_delay or math.inf)
        self._duration = shots * (timing.overhead + float(self._planner.times[-1]))
        self._sweep_time = self._duration * max(1, SWEEP / shots)
        slowest = self._planner.best_std / math.sqrt(shots * self._duration) / _LONGEST_MEMORY
        self._filter: DriftFilter
        if drift is None:
            fastest = _FASTEST / math.sqrt(self._sweep_time)
            self._filter = DriftFilter.learning(
                slowest, fastest, _RATE_CHANGE * min(1, shots / SWEEP)
            )
        else:
            self._filter = GivenDrift(drift, rival=2 * max(drift, slowest))
        self._points_held = math.ceil(_CONFIRMING_SHOTS / shots)
        self._held: deque[PointEstimate] = deque()
        self._jumps = CusumJumpDetector()
        self._end = self._gap = self._search_start = self._centre = 0.0
        self._attempt = self._followed = 0
        self.losses = 0
        """How often the field was lost after points had been trusted."""
        self.failures = 0
        """Searches in a row that led to no trusted point."""
        self._search: Search | None = self._new_search(prior)

    @property
    def drift_too_low(self) -> bool:
        """Whether the field clearly drifts faster than the rate given."""
        return isinstance(self._filter, GivenDrift) and self._filter.too_slow

    def plan(self, now: float) -> Plan:
        """The next point's shots, which are to begin soon after the time ``now`` (s)."""
        if self._search is not None:
            return self._search.plan(self._shots)
        expected = self._filter.predict(max(self._gap, now - self._end), self._duration)
        return self._planner.plan(expected, self._shots, suspected=self._jumps.suspicious)

    def learn(
        self, counts: Mapping[Probe, Integers], start: float, end: float
    ) -> list[PointEstimate]:
        """Take in a point's counts; returns the estimates that are now final, oldest first."""
        self._gap, self._end = max(0.0, start - self._end), end
        if self._search is not None:
            return [self._seek(self._search, counts, start, end)]
        expected = self._filter.predict(self._gap, end - start)
        reading = PointLikelihood(self._model, counts, expected)
        self._jumps.add(reading)
        estimate = self._filter.update(reading.own, self._gap, end - start)
        band = [(estimate.mean - _Z95 * estimate.std, estimate.mean + _Z95 * estimate.std)]
        self._held.append(PointEstimate(start, end, *estimate, band, self._filter.rate(), reading))

        spread = 2 * math.pi * expected.std * max(probe.delay for probe in counts)
        low, high = self._model.span
        if self._jumps.alarmed or spread > 3 * PHASE_SPREAD or not low < estimate.mean < high:
            return self._lose()
        keep = self._points_held * (_LONGEST_SUSPICION if self._jumps.suspicious else 1)
        final = [self._held.popleft() for _ in range(len(self._held) - keep)]
        if final:
            self._followed += len(final)
            self._centre, self.failures = final[-1].detuning, 0
        return final

    def finish(self) -> list[PointEstimate]:
        """The estimates still held back."""
        held, self._held = list(self._held), deque()
        return [self._in_doubt(estimate) for estimate in held] if self._jumps.suspicious else held

    def _seek(
        self, search: Search, counts: Mapping[Probe, Integers], start: float, end: float
    ) -> PointEstimate:
        self._search_start = min(self._search_start, start)
        found, posterior = search.learn(counts), search.distribution
        if found is not None:
            self._search, self._jumps, self._followed = None, CusumJumpDetector(), 0
            self._filter.restart(found, end - self._search_start, search.tolerance)
        elif search.exhausted:
            self._search_again()
        region = posterior.credible_region()
        return PointEstimate(start, end, posterior.peak.detuning, posterior.std, region)

    def _lose(self) -> list[PointEstimate]:
        self.losses += self._followed > 0
        if self._followed > 2 * self._points_held:
            self._attempt = -1
        doubted = [self._in_doubt(estimate) for estimate in self._held]
        self._held.clear()
        self._search_again()
        return doubted

    def _in_doubt(self, estimate: PointEstimate) -> PointEstimate:
        """The field jumped before, during or after this point, and nobody knows how far."""
        half = _Z95 * self._width
        region = [(estimate.detuning - half, estimate.detuning + half)]
        return replace(estimate, std=self._width, region=region, drift=None, reading=None)

    def _search_again(self) -> None:
        self._attempt += 1
        self.failures += 1
        self._search = self._new_search(PriorWithin(self._centre, self._width, self._model.span))

    def _new_search(self, prior: Prior) -> Search:
        """Each failed attempt halves the delays, in case the field moves too fast for them."""
        self._search_start, self._centre = math.inf, prior.mean
        longest = min(float(self._planner.times[-1]), SWEEP * 4 / (9 * prior.std))
        if self._given:
            wander = self._given * math.sqrt(self._sweep_time)
            longest = min(longest, 2 * PHASE_SPREAD / (2 * math.pi * wander))
        longest = max(longest / 2 ** (self._attempt % _ATTEMPTS), 4 * self._planner.times[0])
        return Search(self._model, prior, self._planner, longest)

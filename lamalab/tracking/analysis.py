"""From a track's shots to its points and its summary: the same code live and in a replay."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from lamalab.arrays import Integers
from lamalab.coded_warning import CodedWarning
from lamalab.control import Setup, Transmon, locate
from lamalab.diagnostics.setup_checks import setup_warnings
from lamalab.physics import Probe
from lamalab.protocols import Timing
from lamalab.sequencer import Event, RowsAdded, ShotAnalysis, ShotBuffer, Warned
from lamalab.storage import StoredModel
from lamalab.tracking.columns import row_of
from lamalab.tracking.events import TrackPoint, TrackStarted
from lamalab.tracking.history import History
from lamalab.tracking.monitor import TrackMonitor
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.summary import TrackSummary, noise_keys
from lamalab.tracking.tracker import SEARCH_STD, PointEstimate, Tracker
from lamalab.uncertainty import FieldConverter, SimulatedField, Zero, flicker

_TYPICAL_DELAY = 1e-6


class TrackAnalysis(ShotAnalysis[TrackSummary]):
    """One track's tracker, checks and totals.

    Args:
        model: The transmon, and the pulses that were played if they are known already.
        timing: What the AWG can play, and what a shot and an upload take.
        zero: What flux and field count from; by default the described frequency.
        truth: Gives a simulated chip's mean field during the point that has just ended.
    """

    def __init__(
        self,
        settings: TrackSettings,
        model: StoredModel,
        timing: Timing,
        zero: Zero | None = None,
        truth: Callable[[], SimulatedField | None] = lambda: None,
    ) -> None:
        transmon, duration = model.transmon, settings.shots * (timing.overhead + _TYPICAL_DELAY)
        self.settings, self._timing, self._truth = settings, timing, truth
        self.first_setup = first = Setup(settings.of_a_run(), transmon, averaging_time=duration)
        # A likelihood holds only over its prior, and a tracked field may leave a narrow one.
        wide = first.settings.replace(prior="gaussian", prior_std=max(first.prior.std, SEARCH_STD))
        self.setup = Setup(wide, transmon, model.played_pulses, averaging_time=duration)
        self._model = self.setup.soft_model or self.setup.model
        self._converter = FieldConverter(transmon, zero)

        if settings.max_delay is not None:
            timing.played(settings.max_delay, "max_delay")
        drift = None
        if settings.drift is not None:
            given = first.operating_point.width(settings.drift, first.prior.mean)
            drift = math.hypot(given, _sensor_drift(transmon, duration, timing.latency))
        self._tracker = Tracker(
            self._model, first.prior, timing, settings.shots, drift, settings.max_delay
        )
        self._monitor = TrackMonitor(self._tracker, self._model, transmon.readout)
        self._history = History()

        self._run_id: int | None = None
        self._counts: dict[Probe, Integers] = {}
        self._truths: deque[SimulatedField | None] = deque()
        self._shots = self._points = self._points_in_doubt = 0
        self._point_start = self._lab_time = 0.0
        self._last_trusted: TrackPoint | None = None
        self._last_budget: dict[str, Any] = {"budget_t": None, "largest_error": None}

    def start(self, run_id: int | None) -> Iterator[Event]:
        self._run_id, first = run_id, self.first_setup
        yield TrackStarted(run_id, self.settings, self.setup, self._converter)
        yield from map(Warned, setup_warnings(first.transmon, first.prior))
        yield from map(Warned, self._converter.warnings())

    def add(self, shots: ShotBuffer) -> Iterator[Event]:
        self._monitor.add_iq(shots.points)
        for part in shots.split("point"):
            self._count(part)
            if self._shots % self.settings.shots == 0:
                counts, self._counts = dict(sorted(self._counts.items())), {}
                self._truths.append(self._truth())
                yield from self._report(
                    self._tracker.learn(counts, self._point_start, self._lab_time)
                )

    def finish(self) -> Iterator[Event]:
        """A point that was cut short is left out."""
        return self._report(self._tracker.finish(), final=True)

    def result(self, status: str, warnings: list[CodedWarning]) -> TrackSummary:
        latest = self._last_trusted
        return TrackSummary(
            run_id=self._run_id,
            status=status,
            points=self._points,
            points_in_doubt=self._points_in_doubt,
            losses=self._tracker.losses,
            shots=self._shots,
            lab_time_s=self._lab_time,
            drift_hz_per_sqrt_s=latest.drift_hz_per_sqrt_s if latest else None,
            **noise_keys(self._history, self.setup.transmon, latest.detuning_hz if latest else 0.0),
            **self._last_budget,
            **self._converter.zero_keys(),
            seed=self.settings.seed,
            warnings=warnings,
        )

    def _count(self, shots: ShotBuffer) -> None:
        """Add shots of one point to its counts."""
        if not self._counts:
            self._point_start = float(shots.times[0] - shots["delay"][0] - self._timing.overhead)
        self._shots, self._lab_time = self._shots + len(shots), float(shots.times[-1])
        soft, size = self.setup.soft_model is not None, self._model.outcomes
        seen = locate(shots.points, self.setup.transmon.readout) if soft else shots["outcome"]
        played, which = np.unique(shots["delay"] + 1j * shots["phase"], return_inverse=True)
        rows = np.bincount(which * size + seen, minlength=len(played) * size).reshape(-1, size)
        for key, row in zip(played.tolist(), rows, strict=True):
            probe = Probe(key.real, key.imag)
            self._counts[probe] = row + self._counts.get(probe, 0)

    def _report(self, estimates: Iterable[PointEstimate], final: bool = False) -> Iterator[Event]:
        estimates = list(estimates)
        self._monitor.add(estimates)
        for point in [self._point(estimate) for estimate in estimates]:
            yield RowsAdded(row_of(point))
            yield point
        yield from map(Warned, self._monitor.warnings(final))

    def _point(self, estimate: PointEstimate) -> TrackPoint:
        own, truth = estimate.reading and estimate.reading.own, self._truths.popleft()
        window = estimate.start, estimate.end
        region = None if own else estimate.region
        field = self._converter.of_gaussian(estimate.detuning, estimate.std, *window, region).keys()
        point = TrackPoint(
            point=self._points,
            time_s=sum(window) / 2,
            duration_s=estimate.end - estimate.start,
            in_doubt=own is None,
            detuning_hz=estimate.detuning,
            detuning_std_hz=estimate.std,
            credible_95_hz=estimate.region,
            flux_phi0=field["flux_phi0"],
            flux_std_phi0=field["flux_std_phi0"],
            field_t=field["field_t"],
            field_std_t=field["field_std_t"],
            credible_95_t=field["credible_95_t"],
            unfiltered_hz=own.mean if own else None,
            unfiltered_std_hz=own.std if own else None,
            drift_hz_per_sqrt_s=estimate.drift,
            true_detuning_hz=truth.detuning_hz if truth else None,
            true_field_t=truth.field_t if truth else None,
        )
        self._points += 1
        self._points_in_doubt += point.in_doubt
        if own:
            self._last_trusted = point
            self._last_budget = {key: field[key] for key in self._last_budget}
        self._history.add(point)
        return point


def _sensor_drift(transmon: Transmon, duration: float, gap: float) -> float:
    """The random walk (Hz/√s) that moves as far from point to point as the sensor's 1/f noise."""
    amplitude = transmon.noise.flux / abs(transmon.operating_point.slope("Φ0"))
    variance = flicker.difference_variance(duration + gap, duration, duration)
    return amplitude * math.sqrt(variance / (gap + 2 * duration / 3))

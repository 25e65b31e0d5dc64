"""From a tracker's estimates to points, warnings and a summary."""

import math
from collections import deque

from lamalab.sequencer import Setup
from lamalab.tracking.events import Point, ShotsTaken, Summary
from lamalab.tracking.history import History
from lamalab.tracking.tracker import Estimate, Tracker


class Logbook:
    """One track's totals. ``truths`` holds the true detuning of each point not yet entered."""

    def __init__(self, setup: Setup, tracker: Tracker) -> None:
        self._setup, self._tracker = setup, tracker
        self._history = History()
        self._points = self._doubted = 0
        self._latest: Point | None = None
        self.truths: deque[float | None] = deque()
        self.run_id: int | None = None
        self.shots = 0
        self._lab_time = 0.0

    def count(self, shots: ShotsTaken) -> None:
        """Add these shots to the totals."""
        self.shots += len(shots.times)
        self._lab_time = float(shots.times.max(initial=self._lab_time))

    def enter(self, estimate: Estimate) -> Point:
        """The next point."""
        operating_point, reading = self._setup.operating_point, estimate.reading
        flux = float(operating_point.convert(estimate.detuning, "Φ0"))
        flux_std = estimate.std * abs(operating_point.slope("Φ0", estimate.detuning))
        tesla = operating_point.tesla_per_flux_quantum
        point = Point(
            point=self._points,
            time_s=(estimate.start + estimate.end) / 2,
            duration_s=estimate.end - estimate.start,
            in_doubt=reading is None,
            detuning_hz=estimate.detuning,
            detuning_std_hz=estimate.std,
            credible_95_hz=estimate.region,
            flux_phi0=_finite(flux),
            flux_std_phi0=_finite(flux_std),
            field_t=_finite(flux * tesla),
            field_std_t=_finite(flux_std * tesla),
            unfiltered_hz=reading.own.mean if reading else None,
            unfiltered_std_hz=reading.own.std if reading else None,
            drift_hz_per_sqrt_s=estimate.drift,
            true_detuning_hz=self.truths.popleft(),
        )
        self._points += 1
        self._doubted += point.in_doubt
        self._latest = self._latest if point.in_doubt else point
        self._history.add(point)
        return point

    def summary(self, status: str, warnings: list[str]) -> Summary:
        """The figures so far. Flux and field go by the arc's slope at the last trusted point."""
        operating_point, latest = self._setup.operating_point, self._latest
        flux = abs(operating_point.slope("Φ0", latest.detuning_hz if latest else 0.0))
        tesla = flux * operating_point.tesla_per_flux_quantum
        sensitivity = self._history.sensitivity()
        allan, spectrum = self._history.allan_deviation(), self._history.spectrum()
        in_tesla = math.isfinite(tesla)
        return Summary(
            run_id=self.run_id,
            status=str(status),
            points=self._points,
            points_in_doubt=self._doubted,
            losses=self._tracker.losses,
            shots=self.shots,
            lab_time_s=self._lab_time,
            sensitivity_hz_per_sqrt_hz=_finite(sensitivity),
            sensitivity_phi0_per_sqrt_hz=_finite(sensitivity * flux),
            sensitivity_t_per_sqrt_hz=_finite(sensitivity * tesla),
            drift_hz_per_sqrt_s=latest.drift_hz_per_sqrt_s if latest else None,
            allan={
                "tau_s": allan.taus.tolist(),
                "deviation_hz": allan.deviations.tolist(),
                "error_hz": allan.errors.tolist(),
                "deviation_t": (allan.deviations * tesla).tolist() if in_tesla else [],
            },
            spectrum={
                "frequency_hz": spectrum.frequencies.tolist(),
                "density_hz_per_sqrt_hz": spectrum.density.tolist(),
                "density_t_per_sqrt_hz": (spectrum.density * tesla).tolist() if in_tesla else [],
            },
            lines=[
                {
                    "frequency_hz": frequency,
                    "amplitude_hz": size,
                    "amplitude_t": _finite(size * tesla),
                }
                for frequency, size in spectrum.lines
            ],
            seed=self._setup.settings.seed,
            warnings=list(warnings),
        )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None

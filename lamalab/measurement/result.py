"""What a run found."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lamalab.control import Transmon
from lamalab.inference import Distribution
from lamalab.physics import OperatingPoint

Intervals = list[tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Result:
    """One run's numbers, under the names that ``--json`` prints.

    The estimate is the posterior's highest peak, while ``…_std_…`` is the standard deviation
    of all its peaks together. ``…_systematic_…`` is the calibration's own uncertainty, which
    is not part of that or of the regions. Flux and field count from the calibrated bias, and
    are None where no flux gives the detuning.
    """

    run_id: int | None
    protocol: str
    status: str
    steps: int
    shots: int
    phase_time_s: float
    lab_time_s: float
    information_bits: float
    detuning_hz: float
    detuning_std_hz: float
    credible_95_hz: Intervals
    peak_std_hz: float
    peak_probability: float
    flux_phi0: float | None
    flux_std_phi0: float | None
    flux_systematic_phi0: float | None
    credible_95_phi0: Intervals
    field_t: float | None
    field_std_t: float | None
    field_systematic_t: float | None
    credible_95_t: Intervals
    true_detuning_hz: float | None
    seed: int | None
    model_check_p: float = 1.0
    warnings: list[str]
    _posterior: Distribution = field(repr=False, compare=False)

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """Detunings (Hz) and the probability density (1/Hz) there; it is zero in the gaps."""
        return self._posterior.detunings.copy(), self._posterior.density

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.repr}


def estimates(posterior: Distribution, transmon: Transmon) -> dict[str, Any]:
    """The estimate, its uncertainties and the 95 % region in each unit, by `Result`'s names."""
    point, peak, region = transmon.operating_point, posterior.peak, posterior.credible_region()
    flux = float(point.convert(peak.detuning, "Φ0"))
    flux_std = _std(posterior, point) if math.isfinite(flux) else math.nan
    offset = transmon.frequency_std * point.slope("Φ0")
    flux_error = math.hypot(offset, flux * transmon.flux.slope_error)
    area_error = flux * transmon.flux.loop_area_error
    tesla = point.tesla_per_flux_quantum
    numbers = {
        "information_bits": posterior.information,
        "detuning_hz": peak.detuning,
        "detuning_std_hz": posterior.std,
        "peak_std_hz": peak.std,
        "peak_probability": peak.probability,
        "flux_phi0": flux,
        "flux_std_phi0": flux_std,
        "flux_systematic_phi0": flux_error,
        "field_t": flux * tesla,
        "field_std_t": flux_std * tesla,
        "field_systematic_t": math.hypot(flux_error, area_error) * tesla,
    }
    return {
        **{name: value if math.isfinite(value) else None for name, value in numbers.items()},
        "credible_95_hz": region,
        "credible_95_phi0": _converted(region, point, "Φ0"),
        "credible_95_t": _converted(region, point, "T"),
    }


def _std(posterior: Distribution, point: OperatingPoint) -> float:
    fluxes = point.convert(posterior.detunings, "Φ0")
    reached = np.isfinite(fluxes)
    fluxes, weights = fluxes[reached], posterior.weights[reached]
    mean = np.average(fluxes, weights=weights)
    return math.sqrt(np.average((fluxes - mean) ** 2, weights=weights))


def _converted(region: Intervals, point: OperatingPoint, unit: str) -> Intervals:
    bottom, top = point.reach
    ends = point.convert(np.clip(region, bottom + 1e-3, top - 1e-3), unit)
    return sorted((low, high) for low, high in np.sort(ends).tolist() if low < high)

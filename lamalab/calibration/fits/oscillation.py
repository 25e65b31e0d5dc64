"""Find a damped oscillation in a trace of any scale."""

import math
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Floats
from lamalab.calibration.findings import FitError, MeasuredValue
from lamalab.calibration.fits.fringe_warnings import (
    FEWEST_PERIODS,
    find_beat,
    sampling_warnings,
    shape_warning,
    stands_out,
)
from lamalab.calibration.fits.least_squares import CurveFit
from lamalab.calibration.fits.two_tones import TwoToneFit, fit_two_tones
from lamalab.calibration.fits.waves import Trace, Wave
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.units import show

_FEWEST_POINTS = 10
_RICHER, _HINT = 1e-4, 0.05


@dataclass(frozen=True, eq=False)
class Oscillation:
    """``rate`` is the inverse of the envelope's 1/e time. ``warnings`` concern the frequency.

    ``power`` is 1 for an exponential envelope, and 2 for a Gaussian one. ``tones`` is
    given where two frequencies beat.
    """

    frequency: MeasuredValue
    rate: MeasuredValue
    power: float
    outliers: int
    warnings: tuple[CodedWarning, ...]
    line: tuple[Floats, Floats]
    tones: TwoToneFit | None = None


def find_oscillation(times: Floats, signal: Floats, counts: Floats | None = None) -> Oscillation:
    """Fit offset + amplitude·envelope·cos(2πft + φ), or raise `FitError`. Times are in seconds.

    A stretched envelope and a drifting offset are taken only where the data demand them.
    ``counts`` are the shots behind each point, which weigh it.
    """
    if (distinct := len(np.unique(times))) < _FEWEST_POINTS:
        raise FitError(f"a fringe needs at least {_FEWEST_POINTS} different delays, not {distinct}")
    if np.ptp(signal) <= 1e-12 * np.abs(signal).max():
        raise FitError("the signal is a flat line, with no fringe in it")
    trace = Trace.of(times, signal, counts).without_outliers()
    fits = sorted(map(trace.fit, trace.candidates()), key=lambda fit: fit[1].squares)
    wave, curve = _refined(trace, fits)

    cycles, std = wave.cycles, curve.stds[0]
    if not stands_out(trace, wave, curve):
        raise FitError("no fringe stands out of the noise; average more shots, or check the pulses")
    if cycles < 2 * std or cycles < 0.1:
        raise FitError("the signal changes but does not oscillate; record longer, or detune more")

    warnings, tones = list(sampling_warnings(trace, curve)), None
    if beat := find_beat(trace, wave, curve):
        wave, curve = beat
        low, high = np.sort(np.abs(curve.values[[0, 5]])) / trace.span
        delays = trace.start + trace.span * trace.x
        tones = fit_two_tones(delays, trace.y, (low, high), baseline_degree=wave.drift)
        std, rate = max(std, (high - low) * trace.span / 2), tones.rate
        lower, upper = (show(tone.value, "Hz", 5) for tone in tones.tones)
        warnings.append(
            CodedWarning(
                "two_frequencies",
                Origin.ANALYSIS,
                f"Two frequencies beat, {lower} and {upper}, so no single one describes this "
                "fringe. On a 1-2 transition, the charge parity is the usual cause.",
            )
        )
    else:
        rate = _rate(trace, wave, curve)
        rate = MeasuredValue(rate.value / trace.span, rate.std / trace.span)
        if warning := shape_warning(trace, wave, curve, [fit for _, fit in fits]):
            warnings.append(warning)

    dense = np.linspace(0, 1, int(np.clip(30 * cycles, 300, 6000)))
    return Oscillation(
        MeasuredValue(cycles / trace.span, std / trace.span, "Hz"),
        rate,
        wave.power or 1.0,
        trace.outliers,
        tuple(warnings),
        trace.unscaled(dense, trace.shape(wave, curve.values, dense)),
        tones,
    )


def _refined(trace: Trace, fits: list[tuple[Wave, CurveFit]]) -> tuple[Wave, CurveFit]:
    """The best of the plain fits, unless a richer model does significantly better."""
    wave, curve = fits[0]

    def consider(richer: Wave) -> None:
        nonlocal wave, curve
        # Over too few periods, a drift cannot be told from the fringe.
        least = richer.drift and FEWEST_PERIODS + richer.drift / 3
        if richer.cycles >= least:
            other, fit = trace.fit(richer)
            added = max(other.drift - wave.drift, 1)
            if other.cycles >= least and fit.chance_against(curve.squares, added) < _RICHER:
                wave, curve = other, fit

    for drift in (1, 3):
        quick = [each._replace(drift=drift) for each, _ in fits if each.cycles >= FEWEST_PERIODS]
        if quick:
            consider(min(quick, key=trace.squares))
    consider(wave._replace(rate=max(wave.rate, 0.3), power=1.5))
    return wave, curve


def _rate(trace: Trace, wave: Wave, curve: CurveFit) -> MeasuredValue:
    """The decay rate, with an error that reaches the rate of a likelier envelope."""
    if wave.power is not None:
        return MeasuredValue(abs(wave.rate), curve.stds[1])
    other, fit = trace.fit(wave._replace(rate=max(wave.rate, 0.3), power=1.5))
    likelier = wave.rate > curve.stds[1] and fit.chance_against(curve.squares, 1) < _HINT
    return MeasuredValue(
        wave.rate, math.hypot(curve.stds[1], likelier * (abs(other.rate) - wave.rate))
    )

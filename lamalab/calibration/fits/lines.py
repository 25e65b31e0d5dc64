"""Spectral lines: a transition's peak, and a resonator's circle in the IQ plane."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import fit_curve, robust_std

_FALSE_ALARM = 1e-4
_LEAST_HEIGHT = 4.0  # times the noise
_SMOOTHINGS = (0.6, 1.5, 4.0)  # in samples


class SpectralPeak(NamedTuple):
    """A local maximum: where it is, and its height in units of the noise."""

    frequency: float
    height: float


class LineFit(NamedTuple):
    """A fitted line's centre and full width, and the model at the swept frequencies."""

    centre: MeasuredValue
    width: MeasuredValue
    model: Floats | Complexes


def peaks(frequencies: Floats, signal: Floats, count: int = 3) -> list[SpectralPeak]:
    """The highest peaks over the median, under the smoothing that shows them best."""
    level = signal - np.median(signal)
    noise = robust_std(np.diff(level, 2)) / 6**0.5 + 1e-6 * np.ptp(level) + 1e-300
    found: list[SpectralPeak] = []
    for smoothing in _SMOOTHINGS:
        if smoothing > 1 and len(level) < 15 * smoothing:
            break
        smooth = gaussian_filter1d(level, smoothing) * (2 * np.pi**0.5 * smoothing) ** 0.5 / noise
        here = []
        for at in find_peaks(smooth, height=_LEAST_HEIGHT, prominence=_LEAST_HEIGHT / 2)[0]:
            left, top, right = smooth[at - 1 : at + 2]
            place = at + (left - right) / (2 * (left - 2 * top + right) - 1e-300)
            here.append(
                SpectralPeak(float(np.interp(place, np.arange(len(level)), frequencies)), top)
            )
        here.sort(key=lambda peak: -peak.height)
        if here and (not found or here[0].height > found[0].height):
            found = here
    return found[:count]


def fit_line(frequencies: Floats, signal: Floats, noise: Floats) -> LineFit:
    """The one Gaussian peak of a pulsed spectrum; `FitError` if there is none, or a rival.

    ``noise`` is each point's standard error, which the transmon's own randomness raises
    just where the line is.
    """
    if not (found := peaks(frequencies, signal)):
        raise FitError("no line stands out of the noise")
    origin, span = found[0].frequency, np.ptp(frequencies)
    x, y = (frequencies - origin) / span, (signal - np.median(signal)) / np.ptp(signal)

    def shape(values: Floats) -> Floats:
        centre, width, height, offset = values
        return offset + height * 2.0 ** -((2 * (x - centre) / width) ** 2)

    start = [0, max((y > y.max() / 2).mean(), 2 / len(x)), y.max(), 0]
    bounds = ([x[0], 1 / len(x), 0, -np.inf], [x[-1], 1, np.inf, np.inf])
    weights = 1 / (noise / np.ptp(signal) + 1e-3)
    curve = fit_curve(lambda values: weights * (shape(values) - y), start, bounds)
    flat = weights * (y - np.average(y, weights=weights**2))
    centre, width = curve.values[:2]
    if curve.chance_against(float(flat @ flat), 3) * len(y) > _FALSE_ALARM:
        raise FitError("no line stands out of the noise")
    if not x[0] + width / 2 < centre < x[-1] - width / 2:
        raise FitError("the line lies at the edge of the sweep")
    for other in found[1:]:
        if other.height > 0.6 * found[0].height and abs(other.frequency - origin) > width * span:
            raise FitError("two lines are about equally strong, so either may be the transition")
    return LineFit(
        MeasuredValue(origin + centre * span, curve.stds[0] * span, "Hz"),
        MeasuredValue(width * span, curve.stds[1] * span, "Hz"),
        np.median(signal) + np.ptp(signal) * shape(curve.values),
    )


def fit_resonance(frequencies: Floats, points: Complexes) -> LineFit:
    """Fit (a + b/(1 + 2i(f − f0)/κ))·exp(−2πifτ), in reflection or transmission.

    τ is the cables' delay. κ takes either sign, since a receiver may mirror the spectrum.
    """
    middle, span = frequencies.mean(), np.ptp(frequencies)
    x, scale = (frequencies - middle) / span, np.abs(points).mean() + 1e-300
    z = points / scale

    def shape(values: Floats) -> Complexes:
        centre, width, winding = values
        basis = np.exp(1j * winding * x) * [np.ones_like(x), 1 / (width + 2j * (x - centre))]
        return np.linalg.lstsq(basis.T, z)[0] @ basis

    def residuals(values: Floats) -> Floats:
        miss = shape(values) - z
        return np.r_[miss.real, miss.imag]

    turning = np.median(np.angle(z[1:] * z[:-1].conj())) * (len(x) - 1)
    starts = [
        np.array([centre, width, turning + slip])
        for centre in x[2:-2:3]
        for width in (-0.15, -0.04, 0.04, 0.15)
        for slip in (-2, 0, 2)
    ]
    curve = fit_curve(residuals, min(starts, key=lambda start: (residuals(start) ** 2).sum()))
    centre, width = curve.values[0], abs(curve.values[1])
    cables = np.abs(np.fft.fft(z, 256 * len(z))).max() ** 2 / len(z)
    chance = curve.chance_against(float((np.abs(z) ** 2).sum() - cables), 4)
    if chance * len(z) > _FALSE_ALARM or width > 0.5 or not abs(centre) < 0.5 - width / 2:
        raise FitError("no resonance lies within the sweep")
    return LineFit(
        MeasuredValue(middle + centre * span, curve.stds[0] * span, "Hz"),
        MeasuredValue(width * span, curve.stds[1] * span, "Hz"),
        scale * shape(curve.values),
    )

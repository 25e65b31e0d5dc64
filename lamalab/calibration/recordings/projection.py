"""Turn points of the IQ plane into the one real signal that a fit takes."""

import numpy as np
import pandas as pd

from lamalab.arrays import Complexes, Floats
from lamalab.coded_warning import CodedWarning, Origin

_PLAINLY_BETTER = 3.0  # in the ratio of the signal's power to the noise's
_ANGLES = np.linspace(0, np.pi, 180, endpoint=False)
_OFF_LINE_SHARE = 0.02  # of the fringe's variance


def fringe_axis(delays: Floats, points: Complexes) -> complex:
    """The direction, of length 1, along which a fringe stands out best from the noise.

    That is the one in which the points vary most, unless another is plainly less noisy, as with
    phase noise or with two channels of unequal gain.
    """
    pairs = _detrended(delays, points)
    if len(pairs) < 8 or not (pairs.std(axis=0) > 0).all():
        return 1j if np.ptp(points.imag) > np.ptp(points.real) else 1
    # The trend is kept here, because a slow fringe may be little more than that.
    principal = np.linalg.eigh(np.cov(_averaged(delays, points)[1].T))[1][:, -1]
    tried = np.c_[
        principal, np.array([np.cos(_ANGLES), np.sin(_ANGLES)]) / pairs.std(axis=0)[:, None]
    ]
    power = np.abs(_spectrum(pairs)[:20_000] @ tried) ** 2
    # A fringe fills few bins of its spectrum, so their median is the noise.
    contrast = power.mean(axis=0) / (np.median(power, axis=0) + 1e-12 * power.mean(axis=0) + 1e-300)
    best = tried[:, contrast.argmax() if contrast.max() > _PLAINLY_BETTER * contrast[0] else 0]
    axis = complex(*best) / float(np.hypot(*best))
    return -axis if axis.real < 0 else axis


def off_line_warnings(delays: Floats, points: Complexes, origin: str) -> list[CodedWarning]:
    """One qubit's averaged points lie on a line. Warn if they also oscillate across it."""
    pairs = _detrended(delays, points)
    if len(pairs) < 16 or not (pairs.std(axis=0) > 0).all():
        return []
    variances, axes = np.linalg.eigh(np.corrcoef(pairs.T))
    turned = (pairs / pairs.std(axis=0)) @ axes
    if variances[0] < _OFF_LINE_SHARE * variances[1] / 2:
        return []
    # Both directions must hold a peak that noise gives less than once in ten thousand traces.
    power = np.abs(np.fft.rfft(turned, axis=0)[2:]) ** 2
    threshold = 2 * np.log(1e4 * len(power)) * np.median(power, axis=0) / np.log(2)
    if (power.max(axis=0) < threshold).any():
        return []
    cause = (
        f"The points of {origin} do not lie on one line, so they hold more than one signal, as "
        "from two qubits or a third level."
    )
    advice = "Fit each column by itself, as in {option:columns=signal=NAME}, and compare."
    return [CodedWarning("second_signal", Origin.ANALYSIS, cause, advice)]


def map_signal(biases: Floats, frequencies: Floats, points: Complexes) -> tuple[Floats, str]:
    """The real signal in which a map's line stands out best, and its description.

    The bias also moves the readout resonator, so each spectrum has a background of its own, and
    its line may point in a direction of its own.
    """
    order = np.lexsort((frequencies, biases))
    spectra = np.unique(biases, return_inverse=True)[1]
    if spectra.max() > len(biases) / 8:  # a bias that was read back differs from point to point
        gaps = np.diff(biases[order], prepend=biases[order[0]])
        spectra[order] = np.cumsum(gaps > gaps.max() / 10)
        order = np.lexsort((frequencies, spectra))

    def less_background(values: Floats) -> Floats:
        return values - pd.Series(values).groupby(spectra).transform("median").to_numpy()

    def contrast(values: Floats) -> float:
        level = pd.Series(less_background(values)[order])
        peaks = level.rolling(2, min_periods=1).mean().abs().groupby(spectra[order]).max()
        return float(peaks.quantile(0.4) / (level.abs().quantile(0.7) or np.inf))

    moved = less_background(points.real) + 1j * less_background(points.imag)
    axis = np.exp(0.5j * np.angle((moved**2).sum()))
    signals = {
        f"projected on the axis at {np.angle(axis, deg=True):.0f}°": (moved / axis).real,
        "as the distance from each spectrum's background": np.abs(moved),
        "as a magnitude": np.abs(points),
    }
    best = max(signals, key=lambda name: contrast(signals[name]))
    return signals[best], best


def _averaged(delays: Floats, points: Complexes) -> tuple[Floats, Floats]:
    """The distinct delays, with the mean I and Q of each. Stray points are pulled in."""
    distinct, which, counts = np.unique(delays, return_inverse=True, return_counts=True)
    pairs = np.transpose([np.bincount(which, part) / counts for part in (points.real, points.imag)])
    low, high = np.quantile(pairs, [0.05, 0.95], axis=0)
    return distinct, pairs.clip(2 * low - high, 2 * high - low)


def _detrended(delays: Floats, points: Complexes) -> Floats:
    distinct, pairs = _averaged(delays, points)
    basis = np.vander((distinct - distinct[0]) / (np.ptp(distinct) or 1), 2)
    pairs = pairs - pairs[0]  # so that a constant channel comes out as exactly zero
    return pairs - basis @ np.linalg.lstsq(basis, pairs)[0]


def _spectrum(pairs: Floats) -> Complexes:
    return np.fft.rfft(pairs, axis=0)[1:]

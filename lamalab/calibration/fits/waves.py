"""Damped waves on a trace whose times run from 0 to 1 and whose signal is about 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from lamalab.arrays import Floats
from lamalab.calibration.fits.least_squares import Bounds, CurveFit, fit_curve, inliers

_RATES = (0.0, 2.0, 6.0, 20.0)
_SLOW_CYCLES = (0.4, 0.8, 1.3)  # where a spectrum's peak is no guide
_MOST_BINS = 2**20
_POWERS = (0.6, 2.0)  # a steeper envelope would pass for the first node of a beat


class Wave(NamedTuple):
    """A model, with its cycles and decay rate per length of the trace.

    Its parameters are cycles, rate, offset, cosine and sine; then the ``second`` wave's
    cycles, cosine and sine, if there is one; then the offset's ``drift`` further powers of x;
    last the ``power`` p of an envelope exp(−(rate·x)^p), unless that is exponential.
    """

    cycles: float
    rate: float
    second: float | None = None
    power: float | None = None
    drift: int = 0


@dataclass(frozen=True, eq=False)
class Trace:
    """Sorted points, with what it takes to give them back their units."""

    x: Floats
    y: Floats
    start: float
    span: float
    centre: float
    scale: float
    outliers: int
    weights: Floats | float = 1.0
    """Each point's inverse noise, with a mean square of 1."""

    @classmethod
    def of(cls, times: Floats, signal: Floats, counts: Floats | None = None) -> Self:
        """Points at the same time are averaged, less any that lie far from their fellows.

        ``counts`` are the shots behind each point, which weigh it.
        """
        # Delays that were computed may differ in their last digits.
        ticks = np.round((times - times.min()) / np.ptp(times), 7)
        points = pd.DataFrame({"time": times, "signal": signal})
        alike = points.signal.groupby(ticks)
        misses = (points.signal - alike.transform("median")).abs()
        far = 1.5 * np.ptp(np.quantile(signal, [0.1, 0.9])) or np.inf
        kept = (misses <= np.maximum(far, 2 * misses.groupby(ticks).transform("median"))).to_numpy()
        x, y = points[kept].groupby(ticks[kept]).mean().to_numpy().T
        weights: Floats | float = 1.0
        if counts is not None and np.ptp(counts):
            which = np.unique(ticks[kept], return_inverse=True)[1]
            totals = np.bincount(which, counts[kept])
            y = np.bincount(which, (counts * signal)[kept]) / totals
            weights = np.sqrt(totals / totals.mean())
        low, centre, high = np.quantile(y, [0.1, 0.5, 0.9])
        scale, span = (high - low) / 2 or np.ptp(y) or 1.0, x[-1] - x[0]
        scaled = (x - x[0]) / span, (y - centre) / scale
        return cls(*scaled, x[0], span, centre, scale, (~kept).sum(), weights)

    def unscaled(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Points in the units of the recording."""
        return self.start + self.span * x, self.centre + self.scale * y

    @cached_property
    def step(self) -> float:
        """The spacing of the finer part of the trace."""
        return float(np.quantile(np.diff(self.x), 0.3))

    def without_outliers(self) -> Self:
        """The trace less the few points that lie far off its best wave."""
        tamed = replace(self, y=self.y.clip(-2.5, 2.5))
        fits = map(tamed.fit, tamed.candidates())
        wave, curve = min(fits, key=lambda fit: fit[1].squares)
        wave = wave._replace(power=1.0)  # so that no point is blamed for the envelope's shape
        kept = inliers(
            lambda values: self._misses(wave, values),
            np.r_[curve.values, 1.0],
            self._bounds(wave),
        )
        # A run of far points is a shape that the wave lacks, which the fit has to answer for.
        far = np.pad(~kept, 2)
        runs = np.convolve(far, np.ones(3), "same") == 3
        kept |= np.convolve(runs, np.ones(3), "same")[2:-2] > 0
        weights = np.broadcast_to(self.weights, kept.shape)[kept]
        outliers = self.outliers + (~kept).sum()
        return replace(self, x=self.x[kept], y=self.y[kept], outliers=outliers, weights=weights)

    def candidates(self, signal: Floats | None = None, count: int = 3) -> list[Wave]:
        """The most promising waves of different frequencies, from spectra under several decays."""
        y = self.y if signal is None else signal
        level = self.about_baseline(y, 1) * self.weights
        bins = min(round(8 / self.step), _MOST_BINS)
        places = np.round(self.x * bins).astype(int)
        waves = [Wave(cycles, rate) for cycles in _SLOW_CYCLES for rate in _RATES[:3]]
        for rate in _RATES:
            gridded = np.bincount(places, level * np.exp(-rate * self.x))
            power = np.abs(np.fft.rfft(gridded, 6 * bins))[: 6 * bins // 16 + 2]
            peaks = find_peaks(power)[0]
            waves += [Wave(peak / 6, rate) for peak in peaks[np.argsort(-power[peaks])[:4]]]

        chosen: list[Wave] = []
        for wave in sorted(waves, key=replace(self, y=y).squares):
            if all(abs(wave.cycles - other.cycles) > 0.7 for other in chosen):
                chosen.append(wave)
        return chosen[:count]

    def about_baseline(self, y: Floats, degree: int) -> Floats:
        """The weighted distances of ``y`` from its best polynomial."""
        weights = np.broadcast_to(self.weights, y.shape)
        return (y - np.polynomial.Polynomial.fit(self.x, y, degree, w=weights)(self.x)) * weights

    def squares(self, wave: Wave) -> float:
        """The least sum of squares at just these cycles and this rate."""
        return float((self._misses(wave, self._start(wave)) ** 2).sum())

    def fit(self, wave: Wave) -> tuple[Wave, CurveFit]:
        """The best wave of this kind near ``wave``."""
        start = self._start(wave)
        curve = fit_curve(
            lambda values: self._misses(wave, values),
            start,
            self._bounds(wave),
        )
        cycles, rate, *rest = curve.values.tolist()
        second = None if wave.second is None else rest[3]
        return Wave(cycles, rate, second, wave.power and rest[-1], wave.drift), curve

    def shape(self, wave: Wave, values: Floats, x: Floats) -> Floats:
        """The model of the kind of ``wave``, with these parameters."""
        cycles, rate = values[:2]
        if wave.power is None:
            envelope = np.exp(-rate * x)
        else:  # it is counted from zero delay, wherever the trace begins
            before, power, values = max(self.start / self.span, 0), values[-1], values[:-1]
            envelope = np.exp(abs(rate * before) ** power - np.abs(rate * (x + before)) ** power)
        turn = 2 * np.pi * x
        swing = values[3] * np.cos(cycles * turn) + values[4] * np.sin(cycles * turn)
        if wave.second is not None:
            swing += values[6] * np.cos(values[5] * turn) + values[7] * np.sin(values[5] * turn)
        offset = np.polyval([*values[len(values) - wave.drift :], values[2]], x - 0.5)
        return offset + envelope * swing

    def _misses(self, wave: Wave, values: Floats) -> Floats:
        return (self.shape(wave, values, self.x) - self.y) * self.weights

    def _start(self, wave: Wave) -> Floats:
        """The parameters of ``wave``, with those that enter linearly solved for."""
        second = [] if wave.second is None else [wave.second, np.nan, np.nan]
        last = [np.nan] * wave.drift + ([] if wave.power is None else [wave.power])
        values = np.array([wave.cycles, wave.rate, *[np.nan] * 3, *second, *last])
        linear, fixed = np.isnan(values), np.nan_to_num(values)
        basis = [self.shape(wave, fixed + unit, self.x) for unit in np.eye(len(values))[linear]]
        weighted = np.transpose(np.array(basis) * self.weights)
        values[linear] = np.linalg.lstsq(weighted, self.y * self.weights, rcond=1e-6)[0]
        return values

    def _bounds(self, wave: Wave) -> Bounds:
        free = [(-np.inf, np.inf)] * (3 + 3 * (wave.second is not None) + wave.drift)
        power = [] if wave.power is None else [_POWERS]
        low, high = np.transpose([(0, 0.55 / self.step), (-2, 0.3 / self.step), *free, *power])
        return low, high

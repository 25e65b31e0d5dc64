"""Damped waves on a trace whose times run from 0 to 1 and whose signal is about 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import find_peaks

from lamalab.arrays import Floats
from lamalab.calibration.fits.curve import Bounds, Curve, fit_curve, inliers

_RATES = (0.0, 2.0, 6.0, 20.0)
_SLOW_CYCLES = (0.4, 0.8, 1.3)  # where a spectrum's peak is no guide
_MOST_BINS = 2**20


class Wave(NamedTuple):
    """A model, with its cycles and decay rate per length of the trace.

    Its parameters are cycles, rate, offset, cosine and sine; then the ``second`` wave's
    cycles, cosine and sine, if there is one; then the offset's ``drift`` further powers of x.
    """

    cycles: float
    rate: float
    second: float | None = None
    gaussian: bool = False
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

    @classmethod
    def of(cls, times: Floats, signal: Floats) -> Self:
        """Points at the same time are averaged."""
        x, which = np.unique(times, return_inverse=True)
        y = np.bincount(which, signal) / np.bincount(which)
        low, centre, high = np.quantile(y, [0.1, 0.5, 0.9])
        scale, span = (high - low) / 2 or np.ptp(y) or 1.0, x[-1] - x[0]
        return cls((x - x[0]) / span, (y - centre) / scale, x[0], span, centre, scale)

    def unscaled(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Points in the units of the recording."""
        return self.start + self.span * x, self.centre + self.scale * y

    @cached_property
    def step(self) -> float:
        """The spacing of the finer part of the trace."""
        return float(np.quantile(np.diff(self.x), 0.3))

    def without_strays(self) -> Self:
        """The trace less the few points that lie far off its best wave."""
        tamed = replace(self, y=self.y.clip(-2.5, 2.5))
        fits = map(tamed.fit, tamed.candidates())
        wave, curve = min(fits, key=lambda fit: fit[1].squares)
        kept = inliers(
            lambda values: self.shape(wave, values, self.x) - self.y,
            curve.values,
            self._bounds(len(curve.values)),
        )
        # A run of far points is a shape that the wave lacks, which the fit has to answer for.
        far = np.pad(~kept, 2)
        runs = np.convolve(far, np.ones(3), "same") == 3
        kept |= np.convolve(runs, np.ones(3), "same")[2:-2] > 0
        return replace(self, x=self.x[kept], y=self.y[kept])

    def candidates(self, signal: Floats | None = None, count: int = 3) -> list[Wave]:
        """The most promising waves of different frequencies, from spectra under several decays."""
        y = self.y if signal is None else signal
        level = y - np.polynomial.Polynomial.fit(self.x, y, 1)(self.x)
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

    def squares(self, wave: Wave) -> float:
        """The least sum of squares at just these cycles and this rate."""
        return float(((self.shape(wave, self._start(wave), self.x) - self.y) ** 2).sum())

    def fit(self, wave: Wave) -> tuple[Wave, Curve]:
        """The best wave of this kind near ``wave``."""
        start = self._start(wave)
        curve = fit_curve(
            lambda values: self.shape(wave, values, self.x) - self.y,
            start,
            self._bounds(len(start)),
        )
        cycles, rate, *rest = curve.values.tolist()
        second = None if wave.second is None else rest[3]
        return wave._replace(cycles=cycles, rate=rate, second=second), curve

    def shape(self, wave: Wave, values: Floats, x: Floats) -> Floats:
        """The model of the kind of ``wave``, with these parameters."""
        cycles, rate = values[:2]
        # A Gaussian is centred on zero delay, wherever the trace begins.
        squared = x * (x + 2 * max(self.start / self.span, 0))
        envelope = np.exp(-(rate**2) * squared if wave.gaussian else -rate * x)
        turn = 2 * np.pi * x
        swing = values[3] * np.cos(cycles * turn) + values[4] * np.sin(cycles * turn)
        if wave.second is not None:
            swing += values[6] * np.cos(values[5] * turn) + values[7] * np.sin(values[5] * turn)
        offset = np.polyval([*values[len(values) - wave.drift :], values[2]], x - 0.5)
        return offset + envelope * swing

    def _start(self, wave: Wave) -> Floats:
        """The parameters of ``wave``, with those that enter linearly solved for."""
        second = [] if wave.second is None else [wave.second, np.nan, np.nan]
        values = np.array([wave.cycles, wave.rate, *[np.nan] * 3, *second, *[np.nan] * wave.drift])
        linear, fixed = np.isnan(values), np.nan_to_num(values)
        basis = [self.shape(wave, fixed + unit, self.x) for unit in np.eye(len(values))[linear]]
        values[linear] = np.linalg.lstsq(np.transpose(basis), self.y, rcond=1e-6)[0]
        return values

    def _bounds(self, size: int) -> Bounds:
        free = [np.inf] * (size - 2)
        return -np.array([0, 2, *free]), np.array([0.55 / self.step, 0.3 / self.step, *free])

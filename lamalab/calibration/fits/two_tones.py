"""Fit a Ramsey fringe of two frequencies, such as even and odd charge parity give.

The two tones are written as a carrier at their centre times cos(π·splitting·t). The square of
the splitting is the fit's parameter, since the model stays smooth where that is zero.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import FitError, MeasuredValue
from lamalab.calibration.fits.envelope import LEAST_SIGNAL
from lamalab.calibration.fits.least_squares import CurveFit, fit_curve

_SIGNIFICANT = 2.5  # standard errors of the squared splitting
_STEPS_PER_CYCLE = 8
_MOST_STEPS = 2500


class KnownEnvelope(NamedTuple):
    """−ln(envelope) at each time, and columns that change it by one standard deviation each."""

    exponent: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class TwoToneFit:
    """``curve`` holds the centre in cycles per ``span`` (s), the squared splitting, and the decay.

    ``model`` is the fitted signal at each time.
    """

    curve: CurveFit
    span: float
    model: Complexes

    @property
    def centre(self) -> MeasuredValue:
        """The mean of the two frequencies."""
        return self._frequency(lambda values: values[0])

    @property
    def resolved(self) -> bool:
        """Whether there are two tones at all."""
        return bool(self.curve.values[1] > _SIGNIFICANT * self.curve.stds[1])

    @property
    def splitting(self) -> MeasuredValue:
        """Their distance. Its error is lopsided near zero, and that of the wider side is given."""
        squares = max(self.curve.values[1], 0) + np.array([-2, 0, 2]) * self.curve.stds[1]
        low, value, high = np.sqrt(squares.clip(0))
        std = max(value - low, high - value) / 2
        return MeasuredValue(value / self.span, std / self.span, "Hz")

    @property
    def tones(self) -> tuple[MeasuredValue, MeasuredValue]:
        """The lower frequency and the higher one."""
        return (
            self._frequency(lambda values: values[0] - math.sqrt(abs(values[1])) / 2),
            self._frequency(lambda values: values[0] + math.sqrt(abs(values[1])) / 2),
        )

    @property
    def rate(self) -> MeasuredValue:
        """The exponential decay rate (1/s), of a fit without a `KnownEnvelope`."""
        return MeasuredValue(self.curve.values[2] / self.span, self.curve.stds[2] / self.span)

    def _frequency(self, cycles: Callable[[Floats], float]) -> MeasuredValue:
        value, std = cycles(self.curve.values), self.curve.std_of(cycles)
        return MeasuredValue(value / self.span, std / self.span, "Hz")


def fit_two_tones(
    times: Floats,
    signal: Floats | Complexes,
    start: tuple[float, float],
    *,
    envelope: KnownEnvelope | None = None,
    baseline_degree: int = 0,
) -> TwoToneFit:
    """Fit two tones under one envelope; raises `FitError` if a complex signal is only noise.

    Args:
        times: Ascending delays (s).
        signal: A real one has a baseline, and tones of any strength and phase. A complex one
            is in units of its noise; its tones are equally strong, and in phase at time zero.
        start: The two frequencies (Hz), roughly.
        envelope: Without it, the decay is exponential, and its rate is fitted. Only a known
            envelope tells a splitting whose first node lies beyond the decay.
        baseline_degree: Of the polynomial under a real signal.
    """
    span, is_complex = float(np.ptp(times)), np.iscomplexobj(signal)
    x = times / span

    def model(values: Floats) -> Complexes:
        decay = values[2] * (x - x[0])
        if envelope is not None:
            decay = envelope.exponent + envelope.errors @ values[2:]
        carrier = np.exp(2j * np.pi * values[0] * x - decay)
        splitting = np.emath.sqrt(values[1])
        waves = [carrier * np.cos(np.pi * splitting * x).real]
        if not is_complex:
            waves.append(carrier * x * np.sinc(splitting * x).real)
            waves = [part for wave in waves for part in (wave.real, wave.imag)]
            waves += [(x - x.mean()) ** power for power in range(baseline_degree + 1)]
        basis = np.transpose(waves)
        return basis @ np.linalg.lstsq(basis, signal)[0]

    def residuals(values: Floats) -> Floats:
        miss = model(values) - signal
        parts = [miss.real, miss.imag] if is_complex else [miss.real]
        return np.concatenate(parts if envelope is None else [*parts, values[2:]])

    decay = [1.0] if envelope is None else [0.0] * envelope.errors.shape[1]
    first = [span * sum(start) / 2, (span * (start[1] - start[0])) ** 2, *decay]
    low = [-np.inf, -10, *[-10] * len(decay)]
    curve = fit_curve(residuals, first, (low, np.inf), weighted=is_complex)
    if is_complex and np.vdot(signal, signal).real - curve.squares < LEAST_SIGNAL:
        raise FitError("no fringe stands out of the noise")
    return TwoToneFit(curve, span, model(curve.values))


def search_two_tones(
    times: Floats, fringe: Complexes, envelope: Floats, reach: float
) -> tuple[float, float]:
    """The two detunings within ±``reach`` (Hz) that suit a complex fringe best, as a ``start``."""
    size = min(math.ceil(2 * reach * times[-1] * _STEPS_PER_CYCLE) + 1, _MOST_STEPS)
    grid = np.linspace(-reach, reach, size)
    spectrum = np.exp(-2j * np.pi * np.outer(grid, times)) @ (envelope * fringe)
    norms = np.cos(np.pi * np.outer(grid - grid[0], times)) ** 2 @ envelope**2
    scores = [np.abs(spectrum[gap:] + spectrum[: size - gap]) ** 2 for gap in range(size)]
    gap = int((np.array([score.max() for score in scores]) / norms).argmax())
    lower = int(scores[gap].argmax())
    return float(grid[lower]), float(grid[lower + gap])

"""Warnings about the frequency of a wave that was fitted to a trace."""

import math
from collections.abc import Iterator

import numpy as np

from lamalab.calibration.fits.least_squares import CurveFit, correlation_factor
from lamalab.calibration.fits.waves import Trace, Wave
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.units import show

FALSE_ALARM = 1e-3
FEWEST_PERIODS = 1.5

_FEWEST_SAMPLES = 4.5  # a period
_WEAKEST_BEAT = 0.15  # of the main amplitude
_LEAST_GAIN = 1e-3  # of the signal's variance


def stands_out(trace: Trace, wave: Wave, curve: CurveFit, colour: float = 1.0) -> bool:
    """Whether noise alone would hardly give so strong a wave, at any frequency."""
    level = trace.about_baseline(trace.y, wave.drift)
    chance = curve.chance_against(float((level**2).sum()), 4, colour)
    return chance * len(trace.x) < FALSE_ALARM


def sampling_warnings(trace: Trace, curve: CurveFit) -> Iterator[CodedWarning]:
    """Too few periods, too faint a fringe, or too few samples in a period."""
    cycles = curve.values[0]
    if (periods := cycles / max(1, curve.values[1] / 3)) < FEWEST_PERIODS:
        yield CodedWarning(
            "few_periods",
            Origin.ANALYSIS,
            f"Only {periods:.1f} periods can be seen, so the frequency and the decay time depend "
            "on the model and may be off by more than their errors.",
            "Record longer, or detune more.",
        )
    elif curve.stds[0] > 0.1 * cycles:
        cause = "The fringe is so faint that its frequency is uncertain by over 10 %."
        yield CodedWarning("faint_fringe", Origin.ANALYSIS, cause)
    steps = np.diff(trace.x) / trace.step
    if np.abs(steps - steps.round()).max() < 0.05 and cycles * trace.step > 1 / _FEWEST_SAMPLES:
        alias = show((1 / trace.step - cycles) / trace.span, "Hz")
        yield CodedWarning(
            "undersampled_fringe",
            Origin.ANALYSIS,
            f"With {1 / (cycles * trace.step):.1f} samples a period this may be the alias of a "
            f"faster fringe, such as {alias}.",
            "Take finer steps to tell.",
        )


def shape_warning(
    trace: Trace, wave: Wave, curve: CurveFit, rivals: list[CurveFit]
) -> CodedWarning | None:
    """Another frequency that does as well, or residuals that are not white noise."""
    for rival in rivals:
        apart = abs(rival.values[0] - wave.cycles) > max(1, 4 * curve.stds[0])
        if apart and rival.squares < curve.squares * (1 + 9 / curve.freedom):
            frequency = show(rival.values[0] / trace.span, "Hz")
            cause = f"A frequency of {frequency} fits these delays about as well."
            return CodedWarning("rival_frequency", Origin.ANALYSIS, cause)
    correlation = correlation_factor(curve.residuals)
    if not stands_out(trace, wave, curve, correlation):
        cause = "The signal wanders slowly, and what looks like a fringe may be part of that."
        return CodedWarning("wandering_signal", Origin.ANALYSIS, cause)
    if correlation > 3 and curve.squares > 0.05 * len(trace.x) * trace.y.var():
        cause = "The signal is not one damped fringe: much of its shape is left unexplained."
        return CodedWarning("fringe_misfit", Origin.ANALYSIS, cause)
    return None


def find_beat(trace: Trace, wave: Wave, curve: CurveFit) -> tuple[Wave, CurveFit] | None:
    """A pair of waves, if the second is significant and not much weaker than the first."""
    plain = wave._replace(power=None)
    rest = curve.residuals / trace.weights
    apart = [plain._replace(second=w.cycles) for w in trace.candidates(rest, 2)]
    close = [
        plain._replace(cycles=wave.cycles - half, second=wave.cycles + half, rate=wave.rate / 3)
        for half in (0.2, 0.6, 1.5)
    ]
    pair, fit = min(map(trace.fit, apart + close), key=lambda fit: fit[1].squares)
    weak, strong = sorted(math.hypot(*fit.values[at : at + 2]) for at in (3, 6))
    significant = fit.chance_against(curve.squares, 3) * len(trace.x) < FALSE_ALARM
    # On a very clean trace, a pair also gains a little from any flaw in the envelope's shape.
    marked = curve.squares - fit.squares > _LEAST_GAIN * len(trace.x) * trace.y.var()
    return (pair, fit) if significant and marked and weak > _WEAKEST_BEAT * strong else None

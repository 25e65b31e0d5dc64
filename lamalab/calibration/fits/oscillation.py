"""Find a damped oscillation in a trace of any scale, and every reason to doubt it."""

import math
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Floats
from lamalab.calibration.findings import Figure, FitError
from lamalab.calibration.fits.curve import Curve, streakiness
from lamalab.calibration.fits.waves import Trace, Wave
from lamalab.units import show

_FEWEST_POINTS = 10
_FALSE_ALARM = 1e-3
_RICHER = 1e-4
_FEWEST_PERIODS = 1.5
_FEWEST_SAMPLES = 4.5  # a period
_WEAKEST_BEAT = 0.15  # of the main amplitude


@dataclass(frozen=True, eq=False)
class Oscillation:
    """``rate`` is the inverse of the envelope's 1/e time. ``doubts`` concern the frequency."""

    frequency: Figure
    rate: Figure
    gaussian: bool
    strays: int
    doubts: tuple[str, ...]
    line: tuple[Floats, Floats]


def find_oscillation(times: Floats, signal: Floats) -> Oscillation:
    """Fit offset + amplitude·envelope·cos(2πft + φ), or raise `FitError`. Times are in seconds.

    A Gaussian envelope and a drifting offset are taken only where the data demand them.
    """
    if (distinct := len(np.unique(times))) < _FEWEST_POINTS:
        raise FitError(f"a fringe needs at least {_FEWEST_POINTS} different delays, not {distinct}")
    if np.ptp(signal) <= 1e-12 * np.abs(signal).max():
        raise FitError("the signal is a flat line, with no fringe in it")
    whole = Trace.of(times, signal)
    trace = whole.without_strays()
    fits = sorted(map(trace.fit, trace.candidates()), key=lambda fit: fit[1].squares)
    wave, curve = _refined(trace, fits)

    baseline = np.polynomial.Polynomial.fit(trace.x, trace.y, wave.drift)(trace.x)
    chance = curve.chance_against(float(((trace.y - baseline) ** 2).sum()), 4)
    cycles, std = abs(curve.values[0]), curve.stds[0]
    if chance * len(trace.x) > _FALSE_ALARM:
        raise FitError("no fringe stands out of the noise; average more shots, or check the pulses")
    if cycles < 2 * std or cycles < 0.1:
        raise FitError("the signal changes but does not oscillate; record longer, or detune more")

    doubts = _sampling_doubts(trace, cycles, curve)
    others = [fit for _, fit in fits if abs(abs(fit.values[0]) - cycles) > max(1, 4 * std)]
    if beat := _beat(trace, wave, curve):
        low, high = (show(each / trace.span, "Hz") for each in beat)
        doubts.append(f"Two frequencies beat, near {low} and {high}; no single one describes this.")
        std = max(std, (beat[1] - beat[0]) / 2)
    elif others and others[0].squares < curve.squares * (1 + 9 / curve.freedom):
        rival = show(abs(others[0].values[0]) / trace.span, "Hz")
        doubts.append(f"A frequency of {rival} fits these delays about as well.")
    elif streakiness(curve.residuals) > 3 and curve.squares > 0.05 * len(trace.x) * trace.y.var():
        doubts.append("The signal is not one damped fringe: much of its shape is left unexplained.")

    dense = np.linspace(0, 1, int(np.clip(30 * cycles, 300, 6000)))
    return Oscillation(
        Figure(cycles / trace.span, std / trace.span, "Hz"),
        Figure(curve.values[1] / trace.span, curve.stds[1] / trace.span),
        wave.gaussian,
        len(whole.x) - len(trace.x),
        tuple(doubts),
        trace.unscaled(dense, trace.shape(wave, curve.values, dense)),
    )


def _refined(trace: Trace, fits: list[tuple[Wave, Curve]]) -> tuple[Wave, Curve]:
    """The best of the plain fits, unless a richer model does significantly better."""
    wave, curve = fits[0]

    def consider(richer: Wave) -> None:
        nonlocal wave, curve
        # Over too few periods, a drift cannot be told from the fringe.
        least = richer.drift and _FEWEST_PERIODS + richer.drift / 3
        if richer.cycles >= least:
            other, fit = trace.fit(richer)
            added = max(other.drift - wave.drift, 1)
            if other.cycles >= least and fit.chance_against(curve.squares, added) < _RICHER:
                wave, curve = other, fit

    for drift in (1, 3):
        quick = [each._replace(drift=drift) for each, _ in fits if each.cycles >= _FEWEST_PERIODS]
        if quick:
            consider(min(quick, key=trace.squares))
    consider(wave._replace(rate=max(wave.rate, 0.3), gaussian=True))
    return wave, curve


def _sampling_doubts(trace: Trace, cycles: float, curve: Curve) -> list[str]:
    doubts = []
    if (periods := cycles / max(1, curve.values[1] / 3)) < _FEWEST_PERIODS:
        doubts.append(
            f"Only {periods:.1f} periods can be seen, so the frequency and the decay time lean on "
            "the model and may be off by more than their errors. Record longer, or detune more."
        )
    elif curve.stds[0] > 0.1 * cycles:
        doubts.append("The fringe is so faint that its frequency is uncertain by over 10 %.")
    steps = np.diff(trace.x) / trace.step
    if np.abs(steps - steps.round()).max() < 0.05 and cycles * trace.step > 1 / _FEWEST_SAMPLES:
        alias = show((1 / trace.step - cycles) / trace.span, "Hz")
        doubts.append(
            f"With {1 / (cycles * trace.step):.1f} samples a period this may be the alias of a "
            f"faster fringe, such as {alias}. Take finer steps to tell."
        )
    return doubts


def _beat(trace: Trace, wave: Wave, curve: Curve) -> tuple[float, float] | None:
    """Both frequencies, if a second one is significant and not much weaker than the first."""
    plain = wave._replace(gaussian=False)
    apart = [plain._replace(second=w.cycles) for w in trace.candidates(curve.residuals, 2)]
    close = [
        plain._replace(cycles=wave.cycles - half, second=wave.cycles + half, rate=wave.rate / 3)
        for half in (0.2, 0.6, 1.5)
    ]
    pair, fit = min(map(trace.fit, apart + close), key=lambda fit: fit[1].squares)
    sizes = sorted(math.hypot(*fit.values[at : at + 2]) for at in (3, 6))
    low, high = sorted((abs(pair.cycles), abs(pair.second or 0)))
    significant = fit.chance_against(curve.squares, 3) * len(trace.x) < _FALSE_ALARM
    return (low, high) if significant and sizes[0] > _WEAKEST_BEAT * sizes[1] else None

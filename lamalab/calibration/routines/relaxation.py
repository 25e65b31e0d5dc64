"""Find the lifetimes of levels 1 and 2."""

import numpy as np
from scipy.special import exprel

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import (
    DELAY,
    PREPARED,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import fit_curve
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.calibration.routines.views import LEVELS, axis, signal_view
from lamalab.units import show

_LIFETIMES = 5  # that a trace spans, and that a reset has to last
_IMPURITY = 0.05  # how much of a prepared |2⟩ may be |1⟩, as a weak prior


def relaxation(context: RoutineContext) -> Acquiring[Finding]:
    """Prepare each level and wait; do so again on a better scale if the first was far off."""
    t1 = context.transmon.coherence.t1
    for _ in range(3):
        span = min(_LIFETIMES * t1, context.longest_delay)
        first, second, plot = yield from _measure(context, span)
        t1 = first.value
        if 1 / 2.5 < min(_LIFETIMES * t1, context.longest_delay) / span < 1.6:
            break
    if first.std > 0.2 * first.value or second.std > 0.2 * second.value:
        raise FitError("no decay stands out of the noise; check the π pulses", plot)
    changes = {
        "coherence.t1": t1,
        "coherence.t1_21": second.value,
        "coherence.t2": min(context.transmon.coherence.t2, 1.998 * t1),
    }
    warnings = []
    if context.transmon.readout.reset_time < 0.9 * _LIFETIMES * t1:
        changes["readout.reset_time"] = reset = context.on_grid(round(1.2 * _LIFETIMES * t1, 7))
        warnings.append(f"The reset was too short for this T1, and is now {show(reset, 's')}.")
    return Finding({"t1": first, "t1_21": second}, (plot,), tuple(warnings), changes)


def _measure(
    context: RoutineContext, span: float
) -> Acquiring[tuple[MeasuredValue, MeasuredValue, Plot]]:
    delays = np.array([context.on_grid(span * part**2) for part in np.linspace(0, 1, 30)])
    points = yield from context.acquire(
        Sweep(
            {DELAY: delays.repeat(2), PREPARED: np.tile([1.0, 2.0], len(delays))},
            [
                context.sequence(*context.excite(level), delay)
                for delay in delays
                for level in (1, 2)
            ],
            1000,
            signal_view(DELAY, delays, LEVELS[1:]),
        )
    )
    return _fit(delays, points)


def _fit(delays: Floats, points: Complexes) -> tuple[MeasuredValue, MeasuredValue, Plot]:
    """The mean IQ point is linear in the populations, so no discrimination is needed yet."""
    span, means = delays[-1], points.mean(axis=1)
    pairs = np.stack([points.real, points.imag], axis=1)
    spread = np.array([np.cov(pair) for pair in pairs]) / points.shape[1]
    whiten = np.linalg.inv(
        np.linalg.cholesky(spread + 1e-6 * means.var() * np.eye(2) + 1e-30 * np.eye(2))
    )
    white = (whiten @ pairs.mean(axis=2)[..., None]).ravel()

    def solve(values: Floats) -> tuple[Floats, Floats]:
        """The ground state's point and the two others' offsets from it; and the residuals."""
        design = np.einsum("sab,sk->sakb", whiten, _populations(values, delays / span))
        design = design.reshape(len(white), -1)
        places = np.linalg.lstsq(design, white)[0]
        return places, np.r_[design @ places - white, values[2] / _IMPURITY]

    rates = np.log([1.0, 3.0, 10.0, 40.0])
    starts = [np.array([first, second, 0]) for first in rates for second in rates + 0.3]
    start = min(starts, key=lambda values: (solve(values)[1] ** 2).sum())
    curve = fit_curve(lambda v: solve(v)[1], start, ([-3, -3, -1], [6, 6, 1]), weighted=True)
    times = span * np.exp(-curve.values[:2])
    first, second = (MeasuredValue(times[n], times[n] * curve.stds[n], "s") for n in range(2))
    return first, second, _plot(delays, means, curve.values, solve(curve.values)[0].reshape(3, 2))


def _plot(delays: Floats, means: Complexes, values: Floats, places: Floats) -> Plot:
    """Populations: each point's miss is shared out between the levels, as far as IQ tells how."""
    span, dense = delays[-1], np.linspace(0, 1, 300)
    fitted = _populations(values, delays / span)
    misses = np.column_stack([means.real, means.imag]) - fitted @ places
    seen = fitted[:, 1:] + misses @ np.linalg.pinv(places[1:], rcond=0.05)
    model, series = _populations(values, dense)[:, 1:], []
    for colour, (prepared, level) in enumerate(((1, 1), (2, 2), (2, 1))):
        which = np.s_[prepared - 1 :: 2, level - 1]
        label = f"{LEVELS[level]}, from {LEVELS[prepared]}"
        series.append(Series(delays, seen[which], "points", colour, label))
        series.append(Series(span * dense, model[which], "line", colour))
    return Plot(axis(DELAY), Axis("Population"), tuple(series))


def _populations(values: Floats, times: Floats) -> Floats:
    """Rows of (1, P1, P2), for a prepared |1⟩ and a prepared |2⟩ at each time in turn."""
    (first, second), impurity = np.exp(values[:2]), values[2]
    one, two = np.exp(-first * times), np.exp(-second * times)
    fed = second * times * np.maximum(one, two) * exprel(-abs(second - first) * times)
    ones = np.ones_like(times)
    rows = [[ones, one, 0 * two], [ones, impurity * one + (1 - impurity) * fed, two]]
    return np.transpose(rows, (2, 0, 1)).reshape(-1, 3)

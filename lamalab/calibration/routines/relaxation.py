"""Find the lifetimes of levels 1 and 2."""

import numpy as np
from scipy.special import exprel

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import DELAY, PREPARED
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import fit_curve
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.calibration.routines.reset import RESET_LIFETIMES, reset_changes
from lamalab.calibration.routines.views import LEVELS, axis, signal_view

_SPAN, _SHORTEST_RESET, _UNBIASED_RESET = 5, 5.5, 4  # in T1
_IMPURITY = 0.05  # how much of a prepared |2⟩ may be |1⟩, as a weak prior
_THERMAL = 0.01  # how much more may be excited at rest than after a long delay


def relaxation(context: RoutineContext) -> Acquiring[Finding]:
    """Prepare each level and wait; do so again if the scale was far off or the reset too short."""
    t1, rested = context.transmon.coherence.t1, context
    for _ in range(4):
        span = min(_SPAN * t1, context.longest_delay)
        times, plot = yield from _measure(rested, span)
        t1 = times[0].value
        if rested.transmon.readout.reset_time < _UNBIASED_RESET * t1 and times[0].std < t1:
            rested = context.with_reset(RESET_LIFETIMES * t1)
        elif 1 / 2.5 < min(_SPAN * t1, context.longest_delay) / span < 1.6:
            break
    if any(time.std > 0.2 * time.value for time in times):
        raise FitError("no decay stands out of the noise; check the π pulses", plot)
    changes, warnings = reset_changes(context, t1, _SHORTEST_RESET)
    changes |= {
        "coherence.t1": t1,
        "coherence.t1_21": times[1].value if len(times) > 1 else t1 / 2,
        "coherence.t2": min(context.transmon.coherence.t2, 1.998 * t1),
    }
    return Finding(dict(zip(("t1", "t1_21"), times, strict=False)), (plot,), warnings, changes)


def _measure(context: RoutineContext, span: float) -> Acquiring[tuple[list[MeasuredValue], Plot]]:
    """A last setting without pulses gives the baseline, where the AWG's longest delay does not."""
    delays = np.array([context.on_grid(span * part**2) for part in np.linspace(0, 1, 30)])
    prepared = range(1, context.transmon.levels)
    shots = [context.sequence(*context.excite(n), delay) for delay in delays for n in prepared]
    settings = {
        DELAY: np.r_[delays.repeat(len(prepared)), 0],
        PREPARED: np.r_[np.tile(prepared, len(delays)), 0.0],
    }
    view = signal_view(DELAY, delays, LEVELS[1 : context.transmon.levels])
    points = yield from context.acquire(
        Sweep(settings, [*shots, context.sequence()], 1000, lambda rows: view(rows[: len(shots)]))
    )
    return _fit(delays, points, context.transmon.levels)


def _fit(delays: Floats, points: Complexes, levels: int) -> tuple[list[MeasuredValue], Plot]:
    """The mean IQ point is linear in the populations, so no discrimination is needed yet."""
    span, means = delays[-1], points.mean(axis=1)
    pairs = np.stack([points.real, points.imag], axis=1)
    spread = np.array([np.cov(pair) for pair in pairs]) / points.shape[1]
    spread[-1] += abs(_THERMAL * (means[0] - means[-1])) ** 2 * np.eye(2)
    whiten = np.linalg.inv(
        np.linalg.cholesky(spread + 1e-6 * means.var() * np.eye(2) + 1e-30 * np.eye(2))
    )
    white = (whiten @ pairs.mean(axis=2)[..., None]).ravel()

    def solve(values: Floats) -> tuple[Floats, Floats]:
        """The ground state's point and the others' offsets from it; and the residuals."""
        populations = np.vstack([_populations(values, delays / span), np.eye(1, levels)])
        design = np.einsum("sab,sk->sakb", whiten, populations).reshape(len(white), -1)
        places = np.linalg.lstsq(design, white)[0]
        return places, np.r_[design @ places - white, values[2:] / _IMPURITY]

    rates, size = np.log([1.0, 3.0, 10.0, 40.0]), 3 if levels == 3 else 1
    starts = [np.array([first, second, 0][:size]) for first in rates for second in rates + 0.3]
    start = min(starts, key=lambda values: (solve(values)[1] ** 2).sum())
    bounds = ([-3, -3, -1][:size], [6, 6, 1][:size])
    curve = fit_curve(lambda values: solve(values)[1], start, bounds, weighted=True)
    times = span * np.exp(-curve.values[:2])
    found = [MeasuredValue(time, time * curve.stds[n], "s") for n, time in enumerate(times)]
    return found, _plot(delays, means[:-1], curve.values, solve(curve.values)[0].reshape(-1, 2))


def _plot(delays: Floats, means: Complexes, values: Floats, places: Floats) -> Plot:
    """Populations: each point's miss is shared out between the levels, as far as IQ tells how."""
    span, dense, excited = delays[-1], np.linspace(0, 1, 300), len(places) - 1
    fitted = _populations(values, delays / span)
    misses = np.column_stack([means.real, means.imag]) - fitted @ places
    seen = fitted[:, 1:] + misses @ np.linalg.pinv(places[1:], rcond=0.05)
    model, series = _populations(values, dense)[:, 1:], []
    for colour, (prepared, level) in enumerate(((1, 1), (2, 2), (2, 1))[: 2 * excited - 1]):
        which = np.s_[prepared - 1 :: excited, level - 1]
        label = f"{LEVELS[level]}, from {LEVELS[prepared]}"
        series.append(Series(delays, seen[which], "points", colour, label))
        series.append(Series(span * dense, model[which], "line", colour))
    return Plot(axis(DELAY), Axis("Population"), tuple(series))


def _populations(values: Floats, times: Floats) -> Floats:
    """Rows of (1, P1, P2), for a prepared |1⟩ and a prepared |2⟩ at each time in turn.

    ``values`` are the logarithms of both rates and the impurity. A qubit has only the first,
    and rows of (1, P1).
    """
    ones, first = np.ones_like(times), np.exp(values[0])
    one = np.exp(-first * times)
    if len(values) == 1:
        return np.column_stack([ones, one])
    second, impurity = np.exp(values[1]), values[2]
    two = np.exp(-second * times)
    fed = second * times * np.maximum(one, two) * exprel(-abs(second - first) * times)
    rows = [[ones, one, 0 * two], [ones, impurity * one + (1 - impurity) * fed, two]]
    return np.transpose(rows, (2, 0, 1)).reshape(-1, 3)

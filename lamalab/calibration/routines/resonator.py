"""Find the readout resonator, and the frequency at which it tells the three levels apart best."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import (
    FREQUENCY,
    PREPARED,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.lines import fit_resonance
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.calibration.routines.qubit_fallback import as_qubit
from lamalab.calibration.routines.views import LEVELS, axis, signal_view
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import Shot
from lamalab.units import show

_REACHES = (30e6, 100e6)
_MOST_STEPS = 150  # on either side
_PAIRS = ((0, 1), (1, 2), (0, 2))
_AT_THE_EDGE = CodedWarning(
    "readout_frequency_at_edge",
    Origin.ANALYSIS,
    "The best readout frequency is at the sweep's edge.",
    "Repeat {option:routine=readout-frequency}.",
)


def resonator(context: RoutineContext) -> Acquiring[Finding]:
    """Sweep the readout tone with the transmon at rest, and put it on the resonance."""
    for reach in _REACHES:
        try:
            return (yield from _resonance(context, reach))
        except FitError as error:
            failure = error
    raise FitError(
        f"{failure}, ±{show(reach, 'Hz')} around readout.frequency; check that, "
        "readout.amplitude and the readout line",
        *failure.plots,
    )


def _resonance(context: RoutineContext, reach: float) -> Acquiring[Finding]:
    # No feature is narrower than the readout pulse's own spectrum.
    step = max(0.4 / context.transmon.readout.duration, reach / _MOST_STEPS)
    frequencies = _around(context, step, math.ceil(reach / step))

    def view(points: Complexes) -> Plot:
        means = points.mean(axis=1)
        series = _quadratures(frequencies[: len(means)], means, fitted=False)
        return Plot(axis(FREQUENCY), Axis("Mean IQ point", "V"), series)

    shots = [_read_at(context.sequence(), frequency) for frequency in frequencies]
    points = yield from context.acquire(Sweep({FREQUENCY: frequencies}, shots, 150, view))
    plot = view(points)
    try:
        line = fit_resonance(frequencies, points.mean(axis=1))
    except FitError as error:
        raise FitError(str(error), plot) from None
    series = (*plot.series, *_quadratures(frequencies, line.model.astype(complex), fitted=True))
    return Finding(
        {"frequency": line.centre, "linewidth": line.width},
        (Plot(plot.x, plot.y, series, (line.centre.value,)),),
        changes={"readout.frequency": round(line.centre.value, -3)},
    )


def readout_frequency(context: RoutineContext) -> Acquiring[Finding]:
    """Choose the tone at which the levels' clouds are confused least."""
    frequencies = _around(context, 0.25 / context.transmon.readout.duration, 28)
    levels = context.transmon.levels
    prepared = [context.sequence(*context.excite(level)) for level in range(levels)]
    points = yield from context.acquire(
        Sweep(
            {
                FREQUENCY: frequencies.repeat(levels),
                PREPARED: np.tile(np.arange(float(levels)), len(frequencies)),
            },
            [_read_at(shot, frequency) for frequency in frequencies for shot in prepared],
            300,
            signal_view(FREQUENCY, frequencies, LEVELS[:levels]),
        )
    )
    points = points.reshape(len(frequencies), levels, -1)
    try:
        return _best_frequency(frequencies, points)
    except FitError as error:
        try:
            qubit = _best_frequency(frequencies, points[:, :2])
        except FitError:
            raise error from None
    return as_qubit(qubit, "no readout frequency tells it from the other levels")


def _best_frequency(frequencies: Floats, points: Complexes) -> Finding:
    """``points`` has the shape (frequencies, levels, rounds)."""
    means, noise = points.mean(axis=2).T, math.sqrt(points[:, 0].var(axis=1).mean() / 2)
    pairs = [pair for pair in _PAIRS if max(pair) < len(means)]
    apart = np.array([np.abs(means[one] - means[other]) / noise for one, other in pairs])
    smooth = gaussian_filter1d(apart, 1.0, axis=1, mode="nearest")
    best = int(np.logaddexp.reduce(-(smooth**2) / 8).argmin())  # two clouds overlap as exp(−d²/8σ²)
    series = []
    for colour, (one, other) in enumerate(pairs):
        label = f"{LEVELS[one]} to {LEVELS[other]}"
        series.append(Series(frequencies, apart[colour], "points", colour, label))
        series.append(Series(frequencies, smooth[colour], "line", colour))
    frequency, std = round(frequencies[best], -3), math.sqrt(2 / points.shape[2])
    plot = Plot(axis(FREQUENCY), Axis("Distance over noise"), tuple(series), (frequency,))
    if (closest := smooth[:, best].min()) < 5 * std:
        which = "all three levels" if len(means) == 3 else "levels 0 and 1"
        raise FitError(f"no readout frequency tells {which} apart", plot)
    return Finding(
        {
            "frequency": MeasuredValue(frequency, unit="Hz"),
            "least_separation": MeasuredValue(closest, std),
        },
        (plot,),
        (_AT_THE_EDGE,) if best in (0, len(frequencies) - 1) else (),
        {"readout.frequency": frequency},
    )


def _around(context: RoutineContext, step: float, count: int) -> Floats:
    """The frequencies within the instruments' reach on either side of the present one."""
    rest = context.sequence()
    wanted = rest.readout.frequency + step * np.arange(-count, count + 1)
    frequencies = wanted[[context.can_play(_read_at(rest, frequency)) for frequency in wanted]]
    if len(frequencies) < 12:
        raise FitError("the instruments cannot sweep around readout.frequency; see `lamalab check`")
    return frequencies


def _read_at(shot: Shot, frequency: float) -> Shot:
    return shot._replace(readout=shot.readout._replace(frequency=float(frequency)))


def _quadratures(x: Floats, means: Complexes, fitted: bool) -> tuple[Series, ...]:
    parts = enumerate(zip("IQ", (means.real, means.imag), strict=True))
    if fitted:
        return tuple(Series(x, y, "line", colour) for colour, (_, y) in parts)
    return tuple(Series(x, y, "points", colour, label) for colour, (label, y) in parts)

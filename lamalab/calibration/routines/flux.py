"""Follow f01 along the bias, over the sweet spot and down the other side."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.rack_facts import RackFacts
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.arc import ArcFit, BiasArc, fit_arc
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.calibration.routines.spectroscopy import around, find_line
from lamalab.control import Transmon
from lamalab.errors import InputError
from lamalab.physics import FluxArc, OperatingPoint
from lamalab.sequencer import SetParameter

# In flux quanta, by the described arc.
_STEP, _LEAST_REACH, _BEYOND, _MOST_REACH = 0.02, 0.25, 0.08, 0.45
_FEWEST_LINES = 8
_WORST_SLOPE = 0.1
_GUESSED = 1.1  # a data sheet's anharmonicity is good to about 10 %


def flux(context: RoutineContext) -> Acquiring[Finding]:
    """Fit the arc that turns a detuning into a flux, and suggest where on it to operate."""
    here = context.transmon.flux
    described, lines = _described(context.transmon), dict[float, MeasuredValue]()
    side, depth = math.copysign(1, here.bias - described.sweet_spot), abs(here.bias_flux)
    reach = max(min(depth + _BEYOND, _MOST_REACH), _LEAST_REACH)
    ways = [list(_walk(described, here.bias, -side, depth + reach))]
    ways.append(list(_walk(described, here.bias, side, reach - depth))[1:])
    for way in ways:
        yield from _follow(context, described, way, lines, sum(map(len, ways)))
    if len(lines) < _FEWEST_LINES:
        cause = (
            f"the line was found at only {len(lines)} biases; check the limits of the flux source"
        )
        raise FitError(f"{cause} and flux.bias_per_flux_quantum", _plot(context, lines))
    biases = np.array(sorted(lines))
    frequencies, stds = np.array([lines[bias][:2] for bias in biases]).T
    fit = fit_arc(biases, frequencies, described, stds)
    rival = None
    if context.transmon.levels == 2:  # the arc's shape then rests on a guessed anharmonicity
        arc = described.arc
        other = FluxArc(arc.max_frequency, _GUESSED * arc.anharmonicity, arc.asymmetry)
        rival = fit_arc(biases, frequencies, described._replace(arc=other), stds)
    return _finding(context, fit, rival, _plot(context, lines))


def rebiased(transmon: Transmon, rack: RackFacts, bias: float) -> Transmon:
    """The description at another bias, with f01 moved along the described arc."""
    if rack.bias_unit is None:
        raise InputError("the bias cannot be moved: the station has no flux source")
    if rack.refusal(bias) is not None:
        raise InputError(f"a bias of {bias:g} is beyond the limits of the flux source")
    arc = _described(transmon)
    shift = float(arc.frequency(bias) - arc.frequency(transmon.flux.bias))
    return transmon.replace(
        frequency=transmon.frequency + shift, flux=transmon.flux.replace(bias=bias)
    )


def _described(transmon: Transmon) -> BiasArc:
    flux = transmon.flux
    nearest = flux.bias - flux.bias_flux * flux.bias_per_flux_quantum
    return BiasArc(transmon.operating_point.arc, nearest, abs(flux.bias_per_flux_quantum))


def _walk(arc: BiasArc, start: float, direction: float, length: float) -> Iterator[float]:
    """Biases from ``start`` on. The first steps are short, while the slope is only a guess."""
    gone, step = 0.0, _STEP / 8
    while gone <= length:
        yield start + direction * gone * arc.period
        gone, step = gone + step, min(2 * step, _STEP)


def _follow(
    context: RoutineContext,
    arc: BiasArc,
    way: list[float],
    lines: dict[float, MeasuredValue],
    planned: int,
) -> Acquiring[None]:
    """Add to ``lines`` until the line is lost twice running or the source reaches its limit."""
    lost = 0
    for bias in way:
        if lost == 2 or context.rack.refusal(bias) is not None:
            return
        yield SetParameter("bias", bias)
        expected = context.transmon.frequency
        if near := sorted(lines, key=lambda other: abs(other - bias))[:4]:
            misses = [lines[other].value - arc.frequency(other) for other in near]
            trend = np.polyfit((np.array(near) - bias) / arc.period, misses, min(len(near) - 1, 2))
            expected = float(arc.frequency(bias) + trend[-1])
        try:
            line, _ = yield from find_line(context, 0, around(context, expected, 20), 100, bias)
            lines[bias], lost = line.centre, 0
        except FitError:
            lost += 1
        yield context.progress(_plot(context, lines), len(lines) / planned)


def _slope(context: RoutineContext, fit: ArcFit) -> float:
    """|df01/dΦ| (Hz/Φ0) at the operating point."""
    return 1 / OperatingPoint(fit.best.arc, context.transmon.frequency, -1, 1).slope("Φ0")


def _finding(context: RoutineContext, fit: ArcFit, rival: ArcFit | None, plot: Plot) -> Finding:
    """The slope's error holds its distance from that of a ``rival`` fit."""
    best, here, (found,) = fit.best, context.transmon.flux, plot.series
    dense = np.linspace(fit.biases[0], fit.biases[-1], 400)
    # The steepest place on this side at which the line was seen, short of the last such place.
    ours = (dense - best.sweet_spot) * (here.bias - best.sweet_spot) > 0
    inner = np.abs(dense - dense.mean()) < np.ptp(dense) / 2 - _STEP * best.period
    slopes = np.abs(np.gradient(best.frequency(dense), dense)) * ours * inner
    suggested = float(f"{dense[slopes.argmax()] if slopes.any() else here.bias:.3g}")
    line = Series(dense, best.frequency(dense), "line", label="fit")
    misses = Series(found.x, found.y - best.frequency(found.x))
    plots = (
        replace(plot, series=(found, line), marks=(best.sweet_spot, here.bias)),
        Plot(plot.x, Axis("Measured less fitted", "Hz"), (misses,)),
    )
    frequency = context.transmon.frequency
    if not 0 < best.arc.flux(frequency + 1e6) < best.arc.flux(frequency - 1e6):
        raise FitError("the bias is at a sweet spot, where no field is felt; use --bias", *plots)
    slope = _slope(context, fit)
    slope_error = math.hypot(fit.slope_error(frequency), _slope(context, rival or fit) / slope - 1)
    if not slope_error < _WORST_SLOPE:
        raise FitError("too little of the arc was seen to know its slope against flux", *plots)
    return Finding(
        fit.figures()
        | {
            "slope_per_flux_quantum": MeasuredValue(slope, slope * slope_error, "Hz"),
            "suggested_bias": MeasuredValue(suggested),
        },
        plots,
        tuple(fit.warnings()),
        {
            "flux.max_frequency": best.arc.max_frequency,
            "flux.asymmetry": best.arc.asymmetry,
            "flux.sweet_spot_bias": best.sweet_spot,
            # No measurement tells which way the flux points, so the described sign stays.
            "flux.bias_per_flux_quantum": math.copysign(best.period, here.bias_per_flux_quantum),
            "flux.slope_error": slope_error,
        },
    )


def _plot(context: RoutineContext, lines: dict[float, MeasuredValue]) -> Plot:
    found = np.array([line.value for line in lines.values()])
    series = Series(np.array(list(lines)), found, label="lines found")
    return Plot(Axis("Bias", context.rack.bias_unit or ""), Axis("f01", "Hz"), (series,))

"""Follow f01 along the bias, over the sweet spot and down the other side."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lamalab.calibration.bench import Bench
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.arc import ArcFit, BiasArc, fit_arc
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.calibration.routines.spectroscopy import around, find_line
from lamalab.control import FluxSource, Rack, Transmon
from lamalab.errors import InputError
from lamalab.physics import OperatingPoint
from lamalab.storage.layout import Column

# In flux quanta, by the described arc.
_STEP, _LEAST_REACH, _BEYOND, _MOST_REACH = 0.02, 0.25, 0.08, 0.45
_FEWEST_LINES = 8
_WORST_SLOPE = 0.1


def flux(bench: Bench) -> Finding:
    """Fit the arc that turns a detuning into a flux, and suggest where on it to operate."""
    source, here = bench.rack.flux_source, bench.transmon.flux
    assert source is not None
    described, lines = _described(bench.transmon), dict[float, MeasuredValue]()
    side, depth = math.copysign(1, here.bias - described.sweet_spot), abs(here.bias_flux)
    reach = max(min(depth + _BEYOND, _MOST_REACH), _LEAST_REACH)
    ways = [list(_walk(described, here.bias, -side, depth + reach))]
    ways.append(list(_walk(described, here.bias, side, reach - depth))[1:])
    # The window shows the arc as it grows, in place of each spectrum.
    quiet, planned = replace(bench, show=lambda *_: None), sum(map(len, ways))
    try:
        for way in ways:
            for _ in _follow(quiet, source, described, way, lines):
                bench.show(_plot(source, lines), len(lines) / planned)
    finally:
        source.bias(here.bias)
    if len(lines) < _FEWEST_LINES:
        cause = (
            f"the line was found at only {len(lines)} biases; check the limits of the flux source"
        )
        raise FitError(f"{cause} and flux.bias_per_flux_quantum", _plot(source, lines))
    biases = np.array(sorted(lines))
    frequencies, stds = np.array([lines[bias][:2] for bias in biases]).T
    return _finding(bench, fit_arc(biases, frequencies, described, stds), _plot(source, lines))


def rebiased(transmon: Transmon, rack: Rack, bias: float) -> Transmon:
    """The description at another bias, with f01 moved along the described arc."""
    if rack.flux_source is None:
        raise InputError("the bias cannot be moved: the station has no flux source")
    if not (math.isfinite(bias) and _allowed(rack.flux_source, bias)):
        raise InputError(f"a bias of {bias:g} is beyond the limits of {rack.flux_source.name}")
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
    bench: Bench,
    source: FluxSource,
    arc: BiasArc,
    way: list[float],
    lines: dict[float, MeasuredValue],
) -> Iterator[None]:
    """Add to ``lines`` until the line is lost twice running or the source reaches its limit."""
    lost = 0
    for bias in way:
        if lost == 2 or not _allowed(source, bias):
            return
        source.bias(bias)
        expected = bench.transmon.frequency
        if near := sorted(lines, key=lambda other: abs(other - bias))[:4]:
            misses = [lines[other].value - arc.frequency(other) for other in near]
            trend = np.polyfit((np.array(near) - bias) / arc.period, misses, min(len(near) - 1, 2))
            expected = float(arc.frequency(bias) + trend[-1])
        column = Column("bias", "Flux bias", source.bias.unit)
        try:
            line, _ = find_line(bench, 0, around(bench, expected, 20), 100, {column: bias})
            lines[bias], lost = line.centre, 0
        except FitError:
            lost += 1
        yield


def _finding(bench: Bench, fit: ArcFit, plot: Plot) -> Finding:
    best, here, (found,) = fit.best, bench.transmon.flux, plot.series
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
    frequency = bench.transmon.frequency
    if not 0 < best.arc.flux(frequency + 1e6) < best.arc.flux(frequency - 1e6):
        raise FitError("the bias is at a sweet spot, where no field is felt; use --bias", *plots)
    if not (slope_error := fit.slope_error(frequency)) < _WORST_SLOPE:
        raise FitError("too little of the arc was seen to know its slope against flux", *plots)
    slope = 1 / OperatingPoint(best.arc, frequency, -1, 1).slope("Φ0")
    return Finding(
        fit.figures()
        | {
            "slope_per_flux_quantum": MeasuredValue(slope, slope * slope_error, "Hz"),
            "suggested_bias": MeasuredValue(suggested),
        },
        plots,
        tuple(fit.doubts()),
        {
            "flux.max_frequency": best.arc.max_frequency,
            "flux.asymmetry": best.arc.asymmetry,
            "flux.sweet_spot_bias": best.sweet_spot,
            # No measurement tells which way the flux points, so the described sign stays.
            "flux.bias_per_flux_quantum": math.copysign(best.period, here.bias_per_flux_quantum),
            "flux.slope_error": slope_error,
        },
    )


def _plot(source: FluxSource, lines: dict[float, MeasuredValue]) -> Plot:
    found = np.array([line.value for line in lines.values()])
    series = Series(np.array(list(lines)), found, label="lines found")
    return Plot(Axis("Bias", source.bias.unit), Axis("f01", "Hz"), (series,))


def _allowed(source: FluxSource, bias: float) -> bool:
    try:
        source.bias.validate(bias)
    except ValueError:
        return False
    return True

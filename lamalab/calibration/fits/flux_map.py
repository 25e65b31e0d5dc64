"""The flux fit: find the transmon's arc in a map of spectra against the bias."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lamalab.arrays import Floats
from lamalab.calibration.findings import Finding, FitError
from lamalab.calibration.fits.arc import BiasArc, fit_arc
from lamalab.calibration.fits.arc_search import FEWEST_BIASES, Lines, consensus, find_lines
from lamalab.calibration.fits.least_squares import correlation_factor, robust_std
from lamalab.calibration.fits.ridge import Ridge, trace_ridge
from lamalab.calibration.plots import Axis, Image, Plot, Series
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.units import show

_FEWEST_FREQUENCIES = 8
_MOST_PIXELS = 500
_VISIBLE = 0.15  # of the linewidth
_NO_ARC = "no line follows an arc through this map"


def fit_flux_map(
    biases: Floats, frequencies: Floats, signal: Floats, anharmonicity: float = -250e6
) -> Finding:
    """The sweet spot, top frequency, period and asymmetry, from one signal per map point."""
    points = _tidy(pd.DataFrame({"bias": biases, "frequency": frequencies, "signal": signal}))
    plot = Plot(Axis("Bias"), Axis("Frequency", "Hz"), image=_image(points))
    spectra, columns = points.groupby("bias").frequency, points.bias.nunique()
    window = float((spectra.max() - spectra.min()).median())
    tolerance = max(1.5 * spectra.diff().median(), 0.02 * window)

    # Cleaning can take the arc with it, if that is one point thin or nearly level.
    searches: list[tuple[float, pd.DataFrame, Lines, BiasArc, Lines]] = []
    for version, striped in ((_despiked(points), True), (points, True), (points, False)):
        lines = find_lines(version, striped)
        if found := consensus(lines, tolerance, anharmonicity, columns, window):
            searches.append((found[1].weight.sum() / 1.3 ** len(searches), version, lines, *found))
    if not searches:
        raise FitError(_NO_ARC, plot)
    _, version, lines, arc, voters = max(searches, key=lambda search: search[0])

    for _ in range(2):
        ridge = trace_ridge(version, arc, tolerance)
        if len(ridge.bias) < FEWEST_BIASES:
            raise FitError(_NO_ARC, plot)
        fit = fit_arc(ridge.bias, ridge.frequency, arc, ridge.std)
        arc = fit.best
    if departure := _departure(ridge, arc, fit.biases):
        fit = fit.distrusted()
    if fit.figures()["sweet_spot_bias"].std > np.ptp(fit.biases) / 2:
        raise FitError("the line does not bend towards a top; extend the sweep of the bias", plot)
    warnings = [*departure, *fit.warnings()]
    rest = lines.off(arc, max(4 * tolerance, 2 * ridge.width))
    rival = consensus(rest, tolerance, anharmonicity, columns, window)
    if rival and rival[1].weight.sum() > 0.5 * voters.weight.sum():
        top = show(rival[0].arc.max_frequency, "Hz")
        cause = f"A second arc, up to {top}, is nearly as strong."
        warnings.append(CodedWarning("second_arc", Origin.ANALYSIS, cause, "Check which is 0-1."))
    dense = np.linspace(fit.biases.min(), fit.biases.max(), 400)
    series = (
        Series(ridge.bias, ridge.frequency, "points", 1, "lines found"),
        Series(dense, arc.frequency(dense), "line", 1, "fit"),
    )
    plot = replace(plot, series=series, marks=(arc.sweet_spot,))
    return Finding(fit.figures(), (plot,), tuple(warnings))


def _departure(ridge: Ridge, arc: BiasArc, kept: Floats) -> list[CodedWarning]:
    """A warning if the lines that were ``kept`` miss the arc visibly, and not by their noise."""
    ours = np.isin(ridge.bias, kept)
    misses = (ridge.frequency - arc.frequency(ridge.bias))[ours]
    noise = correlation_factor(misses) == 1 and (misses / ridge.std[ours]).std() < 3
    if noise or misses.std() < _VISIBLE * ridge.width:
        return []
    worst = np.abs(misses).argmax()
    cause = (
        f"The line departs from a SQUID's arc, by {show(abs(misses[worst]), 'Hz', 2)} at a bias of "
        f"{kept[worst]:.4g}, as at an avoided crossing or a jump of the flux. The errors are "
        "widened for that."
    )
    return [CodedWarning("arc_misfit", Origin.ANALYSIS, cause)]


def _tidy(points: pd.DataFrame) -> pd.DataFrame:
    """Sorted, with repeats averaged and each spectrum's own background taken off."""
    if points.bias.nunique() > len(points) / _FEWEST_FREQUENCIES:
        # A bias that was read back differs a little from point to point of one spectrum.
        gaps = points.bias.sort_values().diff()
        spectra = points.bias.groupby((gaps > gaps.max() / 10).cumsum())
        points = points.assign(bias=spectra.transform("median"))
    points = points.groupby(["bias", "frequency"], as_index=False).mean()
    points = points[points.groupby("bias").bias.transform("size") >= _FEWEST_FREQUENCIES]
    if (columns := points.bias.nunique()) < FEWEST_BIASES:
        raise FitError(
            f"a flux map needs at least {FEWEST_BIASES} biases with {_FEWEST_FREQUENCIES} "
            f"frequencies each, not {columns}"
        )
    # The bias also pulls the readout resonator, and with it the background.
    level = points.signal - points.groupby("bias").signal.transform("median")
    return points.assign(signal=level).reset_index(drop=True)


def _despiked(points: pd.DataFrame) -> pd.DataFrame:
    """The map without single points that stand far above or below those around them."""
    around = points.signal.rolling(5, center=True, min_periods=1).median()
    excess = (points.signal - around).to_numpy()
    beside = np.minimum(np.abs(np.roll(excess, 1)), np.abs(np.roll(excess, -1)))
    noise = robust_std(np.diff(points.signal))
    spike = np.abs(excess) > np.maximum(6 * noise, 2 * np.abs(around)) + 4 * beside
    return points.assign(signal=points.signal.mask(spike, around))


def _image(points: pd.DataFrame) -> Image:
    frequency = points.frequency
    if frequency.nunique() > _MOST_PIXELS:
        pixel = max(
            np.ptp(frequency) / _MOST_PIXELS, points.groupby("bias").frequency.diff().median()
        )
        frequency = (frequency / pixel).round() * pixel
    grid = points.assign(frequency=frequency).pivot_table("signal", "frequency", "bias")
    return Image(grid.columns.to_numpy(float), grid.index.to_numpy(float), grid.to_numpy(float))

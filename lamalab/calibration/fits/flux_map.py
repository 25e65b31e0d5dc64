"""The flux fit: find the transmon's arc in a map of spectra against the bias."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import binom

from lamalab.arrays import Floats, Integers
from lamalab.calibration.findings import Finding, FitError
from lamalab.calibration.fits.arc import ArcFit, BiasArc, fit_arc
from lamalab.calibration.fits.lines import peaks
from lamalab.calibration.plots import Axis, Image, Plot, Series
from lamalab.physics import FluxArc
from lamalab.units import show

_FEWEST_BIASES, _FEWEST_FREQUENCIES = 7, 8
_PERIODS, _TRIPLES = 80, 120  # trial arcs: for each period, so many through three lines
_MOST_VOTERS = 400
_MOST_PIXELS = 500


@dataclass(frozen=True, eq=False)
class _Lines:
    """Every peak and dip, by ascending bias; the strongest at a bias has a weight of 1."""

    bias: Floats
    frequency: Floats
    weight: Floats

    def __getitem__(self, which: Integers) -> "_Lines":
        return _Lines(self.bias[which], self.frequency[which], self.weight[which])

    def on(self, arc: BiasArc, tolerance: float) -> "_Lines":
        """The strongest line at each bias among those near the arc."""
        near = np.flatnonzero(np.abs(arc.frequency(self.bias) - self.frequency) < tolerance)
        near = near[np.argsort(-self.weight[near])]
        return self[near[np.unique(self.bias[near], return_index=True)[1]]]


def fit_flux_map(
    biases: Floats, frequencies: Floats, signal: Floats, anharmonicity: float = -250e6
) -> Finding:
    """The sweet spot, top frequency, period and asymmetry, from one signal per map point."""
    points = pd.DataFrame({"bias": biases, "frequency": frequencies, "signal": signal})
    points = points.groupby(["bias", "frequency"], as_index=False).mean()
    points = points[points.groupby("bias").bias.transform("size") >= _FEWEST_FREQUENCIES].copy()
    if (columns := points.bias.nunique()) < _FEWEST_BIASES:
        raise FitError(
            f"a flux map needs at least {_FEWEST_BIASES} biases with {_FEWEST_FREQUENCIES} "
            f"frequencies each, not {columns}"
        )
    # The bias also pulls the readout resonator, which gives each spectrum its own background.
    points["signal"] -= points.groupby("bias").signal.transform("median")
    plot = Plot(Axis("Bias"), Axis("Frequency", "Hz"), image=_image(points))
    spectra = points.groupby("bias").frequency
    window = float((spectra.max() - spectra.min()).median())
    tolerance = max(1.5 * spectra.diff().median(), 0.02 * window)

    lines = _lines(points)
    chance = min(len(lines.bias) / columns * 2 * tolerance / window, 0.5)
    found = _consensus(lines, tolerance, anharmonicity, columns, chance)
    if found is None:
        raise FitError("no line follows an arc through this map", plot)
    fit, used = found
    warnings = fit.doubts()
    rest = lines[
        np.flatnonzero(abs(fit.best.frequency(lines.bias) - lines.frequency) > 4 * tolerance)
    ]
    rival = _consensus(rest, tolerance, anharmonicity, columns, chance)
    if rival and rival[1].weight.sum() > 0.5 * used.weight.sum():
        top = show(rival[0].best.arc.max_frequency, "Hz")
        warnings.append(f"A second arc, up to {top}, is nearly as strong; check which is 0-1.")
    dense = np.linspace(fit.biases.min(), fit.biases.max(), 400)
    series = (
        Series(used.bias, used.frequency, "points", 1, "lines found"),
        Series(dense, fit.best.frequency(dense), "line", 1, "fit"),
    )
    plot = replace(plot, series=series, marks=(fit.best.sweet_spot,))
    return Finding(fit.figures(), (plot,), tuple(warnings))


def _lines(points: pd.DataFrame) -> _Lines:
    rows = []
    for sign in (1, -1):
        # A stripe lies at one frequency for all biases; the arc's top only for some.
        alike = (sign * points.signal).groupby(points.frequency)
        stripes = alike.transform("quantile", 0.3).where(alike.transform("size") >= 7, 0)
        for bias, spectrum in points.assign(level=sign * points.signal - stripes).groupby("bias"):
            found = peaks(spectrum.frequency.to_numpy(), spectrum.level.to_numpy())
            rows += [(bias, *peak) for peak in found]
    table = pd.DataFrame(sorted(rows), columns=["bias", "frequency", "height"], dtype=float)
    weight = table.height / table.groupby("bias").height.transform("max")
    # A spectrum with only noise in it has a strongest peak too, which must not count in full.
    weight *= (table.height / table.height.quantile(0.8)).clip(upper=1) ** 0.5
    return _Lines(table.bias.to_numpy(), table.frequency.to_numpy(), weight.to_numpy())


def _consensus(
    lines: _Lines, tolerance: float, anharmonicity: float, columns: int, chance: float
) -> tuple[ArcFit, _Lines] | None:
    """The arc on which most lines lie, if they are more than ``chance`` at each bias explains."""
    if len(np.unique(lines.bias)) < _FEWEST_BIASES:
        return None
    found = []
    for arc in _trial_arcs(lines, tolerance, anharmonicity):
        for reach in (2, 2, 1):
            used = lines.on(arc, reach * tolerance)
            if len(used.bias) < _FEWEST_BIASES or np.ptp(used.frequency) < 2 * tolerance:
                break
            fit = fit_arc(used.bias, used.frequency, arc)
            arc = fit.best
        else:
            found.append((fit, used))
    best = max(found, key=lambda each: each[1].weight.sum(), default=None)
    if best is None or binom.sf(len(best[1].bias) - 5, columns - 4, chance) > 1e-3 / _PERIODS:
        return None
    return best


def _trial_arcs(lines: _Lines, tolerance: float, anharmonicity: float) -> list[BiasArc]:
    """(f − α)⁴ = a + b·cos θ + c·sin θ at a given period, so three lines fix an arc."""
    rng = np.random.default_rng(0)
    voters = lines[np.argsort(-lines.weight)[:_MOST_VOTERS]]
    middle, span = np.median(voters.bias), np.ptp(lines.bias)
    fourth = ((voters.frequency - anharmonicity) / 1e9) ** 4
    per_hertz = 4 * fourth / (voters.frequency - anharmonicity)
    most_periods = np.clip(len(np.unique(lines.bias)) / 10, 1, 4)
    trials = []
    for period in span / np.linspace(0.1, most_periods, _PERIODS):
        theta = 2 * np.pi * (voters.bias - middle) / period
        basis = np.column_stack([np.ones_like(theta), np.cos(theta), np.sin(theta)])
        triples = rng.choice(len(theta), (_TRIPLES, 3), p=voters.weight / voters.weight.sum())
        solved = (np.linalg.pinv(basis[triples]) @ fourth[triples, None])[..., 0]
        misses = (solved @ basis.T - fourth) / (2 * tolerance * per_hertz)
        votes = (1 - misses**2).clip(0) @ voters.weight
        (a, b, c), swing = solved[votes.argmax()], np.hypot(*solved[votes.argmax(), 1:])
        if a + swing > 0 < swing:
            depth = 2 * swing / (a + swing)  # 1 − d²; more than 1 stands for a shorter period
            asymmetry = np.sqrt(np.clip(1 - depth, 0, 0.97))
            arc = FluxArc(1e9 * (a + swing) ** 0.25 + anharmonicity, anharmonicity, asymmetry)
            top = middle + period * np.arctan2(c, b) / (2 * np.pi)
            bent = period * np.sqrt((1 - asymmetry**2) / depth)
            trials.append((votes.max(), BiasArc(arc, top, bent)))
    trials.sort(key=lambda trial: -trial[0])
    return [arc for _, arc in itertools.islice(trials, 3)]


def _image(points: pd.DataFrame) -> Image:
    frequency = points.frequency
    if frequency.nunique() > _MOST_PIXELS:
        pixel = max(
            np.ptp(frequency) / _MOST_PIXELS, points.groupby("bias").frequency.diff().median()
        )
        frequency = (frequency / pixel).round() * pixel
    grid = points.assign(frequency=frequency).pivot_table("signal", "frequency", "bias")
    return Image(grid.columns.to_numpy(float), grid.index.to_numpy(float), grid.to_numpy(float))

"""Measure the line in each spectrum of a map, once it is known roughly where the arc runs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lamalab.arrays import Floats
from lamalab.calibration.fits.arc import BiasArc

_TRIALS = np.linspace(-1, 1, 41)
_LEAST_HEIGHT = 4.0  # standard errors
_FAINTEST = 0.15  # of the usual line
_STRIPED = 0.7  # what allowing for stripes must leave of the residuals


class Ridge(NamedTuple):
    """The line's centre and its error where it was seen, and its usual full width (Hz)."""

    bias: Floats
    frequency: Floats
    std: Floats
    width: float


class _Match(NamedTuple):
    centre: float
    height: float
    significance: float
    explained: float
    model: Floats


def trace_ridge(points: pd.DataFrame, arc: BiasArc, tolerance: float) -> Ridge:
    """Fit Lorentzians of one width, each over a sloping background of its own.

    Stripes common to all spectra are allowed for only if they are plain to see, since they
    can pass for the arc's top.
    """
    plain, striped = (_matches(points, arc, tolerance, stripes) for stripes in (False, True))
    matches, width, _ = striped if striped[2] < _STRIPED * plain[2] else plain
    centres, heights, significances = np.array([each[:3] for each in matches]).T
    seen = np.isfinite(centres) & (significances > _LEAST_HEIGHT)
    if seen.any():
        seen &= heights > _FAINTEST * np.median(heights[seen])
    # A lone line far from the others is likelier noise, and would sway the period most.
    seen &= np.convolve(seen, np.ones(5), "same") >= 2
    # A Lorentzian's centre is good to w/√2 over its significance, and the search to 1 % of w.
    stds = width * np.hypot(0.5**0.5 / significances[seen], 0.01)
    return Ridge(np.unique(points.bias)[seen], centres[seen], stds, width)


def _matches(
    points: pd.DataFrame, arc: BiasArc, tolerance: float, stripes: bool
) -> tuple[list[_Match], float, float]:
    """Each spectrum's line, their width, and the mean size of what is left unexplained."""
    biases, starts = np.unique(points.bias, return_index=True)
    frequencies, expected = np.split(points.frequency.to_numpy(), starts[1:]), arc.frequency(biases)
    distance = (points.frequency - arc.frequency(points.bias.to_numpy())).abs()

    def match(signal: pd.Series, width: float, every: int = 1) -> list[_Match]:
        spectra = zip(frequencies, np.split(signal.to_numpy(), starts[1:]), expected, strict=True)
        reach = max(2 * tolerance, width / 2)
        return [_match(*spectrum, width, reach) for spectrum in list(spectra)[::every]]

    background = points.signal.where(distance > 5 * tolerance)
    widths, every = tolerance * np.geomspace(0.5, 24, 12), 1 + len(biases) // 30
    for _ in range(3 if stripes else 2):
        alike = background.groupby(points.frequency)
        common = alike.transform("median").where(alike.transform("count") >= 5, 0)
        signal = points.signal - stripes * common
        width = max(widths, key=lambda w: sum(each.explained for each in match(signal, w, every)))
        matches = match(signal, width)
        model = np.concatenate([each.model for each in matches])
        background, widths = points.signal - model, width * np.geomspace(0.8, 1.25, 5)
    return matches, width, float((signal - model).abs().mean())


def _match(x: Floats, y: Floats, expected: float, width: float, reach: float) -> _Match:
    """The best line near ``expected``; its centre is NaN if it is not well within the spectrum."""
    centres = expected + reach * _TRIALS
    if not x[0] - 2 * width < expected < x[-1] + 2 * width:
        return _Match(np.nan, 0, 0, 0, np.polynomial.Polynomial.fit(x, y, 1)(x))
    slope = np.linalg.qr(np.vander((x - x.mean()) / np.ptp(x), 2))[0]
    shapes = 1 / (1 + (2 * (x - centres[:, None]) / width) ** 2)
    shapes -= shapes @ slope @ slope.T
    level = y - slope @ (slope.T @ y)
    overlaps, norms = shapes @ level, (shapes**2).sum(axis=1)
    explained = overlaps**2 / norms
    at = int(explained.argmax())
    height, centre = overlaps[at] / norms[at], np.nan
    left = level - height * shapes[at]
    if 0 < at < len(centres) - 1 and x[0] + width / 4 < centres[at] < x[-1] - width / 4:
        before, top, after = explained[at - 1 : at + 2]
        shift = (before - after) / (2 * (before - 2 * top + after))
        centre = centres[at] + shift * (centres[1] - centres[0])
    significance = np.sqrt(explained[at] / (left.var() + 1e-12 * level.var() + 1e-300))
    return _Match(centre, abs(height), significance, explained[at], y - left)

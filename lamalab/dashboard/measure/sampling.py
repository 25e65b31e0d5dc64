"""A posterior on as few points as a screen can show, without losing a peak."""

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference import Distribution


def pooled(posterior: Distribution, edges: Floats) -> Floats:
    """The highest density between each pair of ascending edges (Hz), relative to the maximum.

    It is zero where cells were dropped.
    """
    detunings, weights = posterior.detunings, posterior.weights
    middles = (edges[1:] + edges[:-1]) / 2
    starts = np.searchsorted(detunings, edges)
    values = np.interp(middles, detunings, weights)
    below = detunings[np.maximum(starts[:-1] - 1, 0)]
    above = detunings[np.minimum(starts[:-1], len(detunings) - 1)]
    values[np.minimum(abs(middles - below), abs(above - middles)) > posterior.lattice.spacing] = 0
    (held,) = np.nonzero(starts[1:] > starts[:-1])
    if len(held):
        values[held] = np.maximum.reduceat(weights[: starts[-1]], starts[held])
    return values / weights.max()


def thinned(posterior: Distribution, most: int) -> Distribution:
    """At most this many of its cells, evenly spaced in probability, for sums that are drawn."""
    if len(posterior.weights) <= most:
        return posterior
    drawn = np.diff(np.rint(most * posterior.weights.cumsum()), prepend=0)
    kept = posterior.lattice.keeping(drawn > 0)
    return Distribution(kept, drawn[drawn > 0] / most, posterior.prior_entropy)


def outline(posterior: Distribution, low: float, high: float, most: int) -> tuple[Floats, Floats]:
    """Detunings between two others, and the density there over the highest of all.

    These are the cells themselves, with zeros beside each gap, unless there are too many.
    """
    spacing = posterior.lattice.spacing
    first, last = np.searchsorted(posterior.detunings, (low - spacing, high + spacing))
    if last - first > most:
        edges = np.linspace(low, high, most + 1)
        return (edges[1:] + edges[:-1]) / 2, pooled(posterior, edges)
    x = posterior.detunings[first:last]
    y = posterior.weights[first:last] / posterior.weights.max()
    if not len(x):
        return np.array([low, high]), np.zeros(2)
    gaps = np.flatnonzero(np.diff(x) > 1.5 * spacing) + 1
    ends = (min(low, x[0] - 2 * spacing), max(high, x[-1] + 2 * spacing))
    places = np.r_[0, 0, gaps, gaps, len(x), len(x)]
    shores = np.r_[
        ends[0], x[0] - spacing, x[gaps - 1] + spacing, x[gaps] - spacing, x[-1] + spacing, ends[1]
    ]
    return np.insert(x, places, shores), np.insert(y, places, 0.0)

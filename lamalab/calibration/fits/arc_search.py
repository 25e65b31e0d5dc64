"""Search a map for an arc: list each spectrum's peaks and dips, and let them vote."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import binom

from lamalab.arrays import Floats, Integers
from lamalab.calibration.fits.arc import BiasArc, fit_arc
from lamalab.calibration.fits.lines import peaks
from lamalab.physics import FluxArc

FEWEST_BIASES = 7

_PERIODS, _TRIPLES = 80, 120  # trial arcs: for each period, so many through three lines
_MOST_PERIODS = 12  # in one map
_MOST_VOTERS = 400


@dataclass(frozen=True, eq=False)
class Lines:
    """Every peak and dip, by ascending bias; the strongest at a bias has a weight of 1."""

    bias: Floats
    frequency: Floats
    weight: Floats

    def __getitem__(self, which: Integers) -> "Lines":
        return Lines(self.bias[which], self.frequency[which], self.weight[which])

    def on(self, arc: BiasArc, tolerance: float) -> "Lines":
        """The strongest line at each bias among those near the arc."""
        near = np.flatnonzero(np.abs(arc.frequency(self.bias) - self.frequency) < tolerance)
        near = near[np.argsort(-self.weight[near])]
        return self[near[np.unique(self.bias[near], return_index=True)[1]]]

    def off(self, arc: BiasArc, tolerance: float) -> "Lines":
        """The lines far from the arc."""
        return self[np.flatnonzero(np.abs(arc.frequency(self.bias) - self.frequency) > tolerance)]


def find_lines(points: pd.DataFrame, striped: bool) -> Lines:
    """The lines of a map, if need be after taking out what all its spectra have in common."""
    rows = []
    for sign in (1, -1):
        # A stripe lies at one frequency for all biases; the arc's top only for some.
        alike = (sign * points.signal).groupby(points.frequency)
        stripes = alike.transform("quantile", 0.3).where(alike.transform("size") >= 7, 0) * striped
        for bias, spectrum in points.assign(level=sign * points.signal - stripes).groupby("bias"):
            found = peaks(spectrum.frequency.to_numpy(), spectrum.level.to_numpy())
            rows += [(bias, *peak) for peak in found]
    table = pd.DataFrame(sorted(rows), columns=["bias", "frequency", "height"], dtype=float)
    weight = table.height / table.groupby("bias").height.transform("max")
    # A spectrum with only noise in it has a strongest peak too, which must not count in full.
    weight *= (table.height / table.height.quantile(0.8)).clip(upper=1) ** 0.5
    return Lines(table.bias.to_numpy(), table.frequency.to_numpy(), weight.to_numpy())


def consensus(
    lines: Lines, tolerance: float, anharmonicity: float, columns: int, window: float
) -> tuple[BiasArc, Lines] | None:
    """The arc on which most lines lie, if chance cannot explain them.

    The map has so many ``columns``, each a spectrum ``window`` (Hz) wide.
    """
    if len(np.unique(lines.bias)) < FEWEST_BIASES:
        return None
    found = []
    for arc in _trial_arcs(lines, tolerance, anharmonicity):
        for reach in (2, 2, 1):
            used = lines.on(arc, reach * tolerance)
            if len(used.bias) < FEWEST_BIASES or np.ptp(used.frequency) < 1.5 * tolerance:
                break
            arc = fit_arc(used.bias, used.frequency, arc).best
        else:
            found.append((arc, used))
    if not found:
        return None
    arc, used = max(found, key=lambda each: each[1].weight.sum())
    farthest = np.abs(arc.frequency(used.bias) - used.frequency).max()
    band = 2 * np.clip(2 * farthest, tolerance / 3, tolerance)
    chance = min(len(lines.bias) / columns * band / window, 0.5)
    return (
        (arc, used) if binom.sf(len(used.bias) - 5, columns - 4, chance) < 1e-3 / _PERIODS else None
    )


def _trial_arcs(lines: Lines, tolerance: float, anharmonicity: float) -> list[BiasArc]:
    """(f − α)⁴ = a + b·cos θ + c·sin θ at a given period, so three lines fix an arc."""
    rng = np.random.default_rng(0)
    voters = lines[np.argsort(-lines.weight)[:_MOST_VOTERS]]
    middle, span = np.median(voters.bias), np.ptp(lines.bias)
    fourth = ((voters.frequency - anharmonicity) / 1e9) ** 4
    per_hertz = 4 * fourth / (voters.frequency - anharmonicity)
    most_periods = np.clip(len(np.unique(lines.bias)) / 10, 1, _MOST_PERIODS)
    trials = []
    for period in span / np.linspace(0.1, most_periods, max(_PERIODS, int(20 * most_periods))):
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
    return [arc for _, arc in trials[:3]]

"""The exponent α in δω ∝ t^(−α): ½ at the shot-noise limit and 1 at Heisenberg's.

Halving δω is worth one bit, so α is the slope of the information against log₂ of the phase time.
"""

import math
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats

_LEAST_RANGE = 3.0  # Fourier spends most of its phase time in one step, which leaves no slope
_LOCAL_WINDOW = 1.3


class Exponent(NamedTuple):
    """A slope and its standard error; NaN where there is none."""

    value: float = math.nan
    error: float = math.nan


def final_exponent(times: Floats, bits: Floats) -> Exponent:
    """The slope over the last decade of ``times``. ``bits`` has a row for each run."""
    if not _has_slope(times):
        return Exponent()
    first = min(int(np.searchsorted(times, times[-1] / 10)), len(times) - 2)
    return _slope(times[first:], bits[:, first:])


def local_exponents(times: Floats, bits: Floats) -> list[Exponent]:
    """The slope at each point, over its neighbours and all within 30 % of its time."""
    if not _has_slope(times):
        return [Exponent()] * len(times)
    here = np.arange(len(times))
    starts = np.minimum(np.searchsorted(times, times / _LOCAL_WINDOW), np.maximum(here - 1, 0))
    stops = np.maximum(np.searchsorted(times, times * _LOCAL_WINDOW), here + 2)
    return [_slope(times[a:b], bits[:, a:b]) for a, b in zip(starts, stops, strict=True)]


def _has_slope(times: Floats) -> bool:
    positive = times[times > 0]
    return len(positive) > 1 and positive[-1] >= _LEAST_RANGE * positive[0] * (1 - 1e-9)


def _slope(times: Floats, bits: Floats) -> Exponent:
    """A run's points are correlated, so the error comes from the scatter of the runs' slopes."""
    if times[0] <= 0 or times[0] == times[-1]:
        return Exponent()
    octaves = np.log2(times) - np.log2(times).mean()
    slopes = (bits * octaves).sum(axis=1) / (octaves**2).sum()
    return Exponent(float(slopes.mean()), float(slopes.std(ddof=1)) / math.sqrt(len(slopes)))

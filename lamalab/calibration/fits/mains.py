"""Find pickup from the mains in the single shots of a Ramsey fringe at one delay."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import j0, j1

from lamalab.arrays import Floats
from lamalab.calibration.findings import MeasuredValue

_FREQUENCIES = (50.0, 60.0)
_BESIDE = np.array([-4.0, -3.0, -2.0, 2.0, 3.0, 4.0])  # Hz; where the background is read
_STRETCH = 2.0  # s; the mains keep their phase for about this long
_SIGNIFICANT = 6.0  # standard errors
_SWINGS = np.linspace(0, 2.3, 200)  # rad; up to where J0 vanishes


class MainsLine(NamedTuple):
    """A sine of this ``frequency`` (Hz) that moves f01 by ±``amplitude``."""

    frequency: float
    amplitude: MeasuredValue


def find_mains(
    times: Floats, signals: Floats, phases: Floats, delay: float, contrast: float
) -> MainsLine | None:
    """The stronger of 50 and 60 Hz, if it stands out of the noise beside it.

    Args:
        times: Of each shot (s).
        signals: Of each shot; on average they are offset + ``contrast``·cos(``phases``).
        delay: Of the fringe (s).
    """
    misses = signals - signals.mean() - contrast * np.cos(phases)
    angles = -2 * misses * np.sin(phases) / contrast
    stretch = ((times - times.min()) // _STRETCH).astype(int)
    counts = np.bincount(stretch)
    full = counts > counts.max() / 2

    def power(frequency: float) -> float:
        terms = 2 * angles * np.exp(-2j * np.pi * frequency * times)
        sums = np.bincount(stretch, terms.real) ** 2 + np.bincount(stretch, terms.imag) ** 2
        return float(np.mean(sums[full] / counts[full] ** 2))

    found = []
    for frequency in _FREQUENCIES:
        background = np.mean([power(frequency + shift) for shift in _BESIDE])
        excess, std = power(frequency) - background, background / math.sqrt(full.sum())
        # The mean of few stretches has a long tail.
        if excess > std * _SIGNIFICANT * (1 + 2 / math.sqrt(full.sum())):
            # A phase that swings by ±x gives a line of 2·J1(x), and a contrast of J0(x).
            swing = np.interp(math.sqrt(excess), 2 * j1(_SWINGS) / j0(_SWINGS), _SWINGS)
            size = float(swing) / (2 * np.pi * delay)
            relative = std / (2 * excess) * math.sqrt(1 + 2 * excess / background)
            found.append(MainsLine(frequency, MeasuredValue(size, size * relative, "Hz")))
    return max(found, key=lambda pickup: pickup.amplitude.value, default=None)

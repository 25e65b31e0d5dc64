"""The order of the readings, and the mean difference that they give."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from lamalab.arrays import Floats, Integers
from lamalab.uncertainty import flicker

READINGS_PER_CYCLE = 4
_CORRELATED_CYCLES = 4  # the covariance of two cycles falls as the fourth power of their distance
_SIGNIFICANT = 0.05


class MeanDifference(NamedTuple):
    """On less off, and the standard deviations that make up its error, in the readings' unit.

    ``scatter`` is what the cycles' scatter shows beyond the other two, if that is significant.
    ``p`` is the chance of so much scatter without it.
    """

    value: float
    shots: float
    wander: float
    scatter: float
    p: float


def is_on(reading: Integers | int) -> np.ndarray:
    """Whether the source is on, by the Thue–Morse sequence: off, on, on, off, on, off, off, on…

    Each cycle of four cancels a linear drift, each pair of cycles a quadratic one, and so on.
    """
    return np.bitwise_count(reading) % 2 == 1


def mean_difference(
    values: Floats, stds: Floats, middles: Floats, durations: Floats, flux_noise: float
) -> MeanDifference:
    """The weighted mean over whole cycles of consecutive readings, of which there is at least one.

    Args:
        values: Each reading's flux (Φ0), with the standard deviations ``stds``.
        middles: When (s) each reading was taken, for its ``durations``.
        flux_noise: A (Φ0/√Hz) of the sensor's 1/f noise.
    """
    count = len(values) // READINGS_PER_CYCLE
    whole = np.arange(count * READINGS_PER_CYCLE).reshape(count, READINGS_PER_CYCLE)
    signs = np.where(is_on(whole), 0.5, -0.5)
    middles, durations = middles[whole], durations[whole]

    def wander_covariance(lag: int) -> Floats:
        """Of each cycle's difference with that of the cycle ``lag`` later."""
        early, late = np.s_[: count - lag, :, None], np.s_[lag:, None, :]
        pairs = flicker.covariance(
            middles[early] - middles[late], durations[early], durations[late]
        )
        return flux_noise**2 * (signs[early] * signs[late] * pairs).sum(axis=(1, 2))

    differences = (signs * values[whole]).sum(axis=1)
    of_shots, of_wander = ((signs * stds[whole]) ** 2).sum(axis=1), wander_covariance(0)
    # A reading that has rival peaks has a large standard deviation, so its cycle counts little.
    weights = 1 / (of_shots + of_wander)
    shares = weights / weights.sum()
    mean, shots = float(shares @ differences), float(shares**2 @ of_shots)
    wander = float(shares**2 @ of_wander)
    for lag in range(1, min(count, _CORRELATED_CYCLES + 1)):
        wander += 2 * float((shares[:-lag] * shares[lag:]) @ wander_covariance(lag))

    squares = float(weights @ (differences - mean) ** 2)
    p = float(chdtrc(count - 1, squares)) if count > 1 else 1.0
    scatter = (shots + wander) * (squares / (count - 1) - 1) if p < _SIGNIFICANT else 0.0
    return MeanDifference(mean, math.sqrt(shots), math.sqrt(max(0, wander)), math.sqrt(scatter), p)

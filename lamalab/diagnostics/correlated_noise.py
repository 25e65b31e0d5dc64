"""Correct a posterior for noise that its likelihood takes as independent from shot to shot.

Where a protocol plays its steps one block after another, 1/f noise shifts each block as a whole.
That adds an error to every peak. It can also favour an alias that happens to fit the shifts.
"""

import math

import numpy as np

from lamalab.diagnostics.model_check.healthy_chip import HealthyChip
from lamalab.inference import Distribution, Peak, Posterior
from lamalab.inference.outcome_counts import OutcomeCounts

_MATTERS_FROM = 0.5  # the added error over the peak's width, from which aliases are weighed again
_LEAST_PROBABILITY = 1e-7
_MOST_PEAKS = 200
_IN_A_ROW = 10  # negligible peaks, after which fainter ones are not tried
_NEGLIGIBLE = 8.0  # in ln of the probability


def allow_for_correlation(
    posterior: Posterior, observed: OutcomeCounts, final: Distribution, healthy: HealthyChip
) -> Distribution:
    """The ``final`` distribution of the shots ``observed``, with honest widths and weights.

    ``posterior`` gives the prior and the search, and ``healthy`` belongs to the highest peak.
    """
    std = final.peak.std
    excess = healthy.excess_std(std)
    if excess <= _MATTERS_FROM * std or not std:
        return final.widened(excess)
    # Counting the shots as fewer widens every peak alike, and brings suppressed aliases back.
    power = std**2 / (std**2 + excess**2)
    tempered = posterior.recomputed(observed=observed.scaled(power))
    peaks = tempered.peaks(_LEAST_PROBABILITY)[:_MOST_PEAKS]
    if len(peaks) < 2:
        return final.widened(excess)
    detunings = np.array([peak.detuning for peak in peaks])
    logarithms = observed.log_likelihood(detunings) + posterior.prior.log_density(detunings)
    for index, peak in enumerate(peaks):
        own = Peak(peak.detuning, max(peak.std, tempered.lattice.spacing) * math.sqrt(power), 1.0)
        logarithms[index] += math.log(own.std) + healthy.at(own).log_factor()
        judged = logarithms[: index + 1]
        if judged[-_IN_A_ROW:].max() < judged.max() - _NEGLIGIBLE:
            break
    weights = np.exp(judged - judged.max())
    return tempered.reweighted(peaks[: len(judged)], weights / weights.sum())

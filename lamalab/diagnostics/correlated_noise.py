"""Correct a posterior for noise that its likelihood takes as independent from shot to shot.

Where a protocol plays its steps one block after another, 1/f noise shifts each block as a whole.
That adds an error to every peak. It can also favour an alias that happens to fit the shifts.
"""

import math

import numpy as np

from lamalab.diagnostics.model_check.healthy_chip import HealthyChip
from lamalab.inference import Distribution, Peak, Posterior
from lamalab.inference.outcome_counts import OutcomeCounts

_TOLERATED_MISFIT = 4.0  # in ln of the likelihood; the search for aliases scales it down to this
_LEAST_PROBABILITY = 1e-7
_MOST_PEAKS = 200
_IN_A_ROW = 10  # negligible peaks, after which fainter ones are not tried
_NEGLIGIBLE = 12.0  # in ln of the probability


def allow_for_correlation(
    posterior: Posterior, observed: OutcomeCounts, final: Distribution, healthy: HealthyChip
) -> Distribution:
    """The ``final`` distribution of the shots ``observed``, with honest widths and weights.

    ``posterior`` gives the prior and the search, and ``healthy`` belongs to the highest peak.
    """
    highest, prior = final.peak, posterior.prior
    widened = final.widened(healthy.excess_std(highest.std))
    if not (misfit := healthy.expected_misfit()):
        return widened
    # Counting the shots as fewer brings back the peaks that the wander may have suppressed.
    tempered = observed.scaled(_TOLERATED_MISFIT / (_TOLERATED_MISFIT + misfit))
    candidates = posterior.recomputed(8.0, tempered).peaks(_LEAST_PROBABILITY)[:_MOST_PEAKS]
    if len(candidates) < 2:
        return widened

    peaks, logarithms = [], []
    for candidate in candidates:
        chip = healthy.at(Peak(candidate.detuning, highest.std, 1.0))
        std, at = min(chip.fisher_std(), candidate.std), np.array([candidate.detuning])
        std = max(std, final.lattice.spacing)
        joint = float((observed.log_likelihood(at) + prior.log_density(at))[0])
        logarithms.append(joint + math.log(std) + chip.log_factor())
        peaks.append((candidate.detuning, math.hypot(std, chip.excess_std(std))))
        if max(logarithms[-_IN_A_ROW:]) < max(logarithms) - _NEGLIGIBLE:
            break
    weights = np.exp(np.array(logarithms) - max(logarithms)).tolist()
    mixture = [Peak(*peak, weight) for peak, weight in zip(peaks, weights, strict=True)]
    return Distribution.of_gaussians(mixture, prior.span, final.prior_entropy)

"""What a posterior's shape shows: rival peaks, and a peak at the prior's edge."""

import numpy as np

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.inference import Distribution, Prior

AT_THE_EDGE = CodedWarning(
    "prior_edge",
    Origin.ANALYSIS,
    "The posterior lies at the edge of the prior, so the field may well lie beyond it.",
    "Move {option:prior_mean} towards the estimate, or widen {option:prior_std}.",
)
RIVAL_PEAKS = CodedWarning(
    "rival_peaks",
    Origin.ANALYSIS,
    "The posterior has rival peaks: the shots are too few to tell several fields apart, and the "
    "highest peak may be the wrong one.",
    "Quote the whole 95 % region, or take more {option:shots}.",
)

TAIL = 4.0
"""Where the prior's tail begins, in its standard deviations."""

_RIVALS_SHARE = 0.2
_OWN_WIDTHS = 5.0


def at_the_edge(posterior: Distribution, prior: Prior) -> bool:
    """Whether the highest peak is far out in the prior's tail, or is cut off by its end."""
    peak, (low, high) = posterior.peak, prior.span
    cut_off = min(peak.detuning - low, high - peak.detuning) < 2 * peak.std < prior.std / 2
    return cut_off or abs(peak.detuning - prior.mean) > TAIL * prior.std


def has_rivals(posterior: Distribution) -> bool:
    """Whether a fifth of the probability lies well away from the highest peak."""
    peak = posterior.peak
    away = np.abs(posterior.detunings - peak.detuning) > _OWN_WIDTHS * peak.std
    return bool(posterior.weights[away].sum() > _RIVALS_SHARE)

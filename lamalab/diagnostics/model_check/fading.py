"""A one-sided test for fringes that fade faster than the model's.

Lost coherence is the commonest fault and leaves little evidence, since it weakens the very
shots that show it. A Bayes factor's bound is too cautious for it.
"""

import numpy as np
from scipy.special import gammaincc

from lamalab.arrays import Floats
from lamalab.inference.fringes import Fringes

_ADDED_DECAY = 1.5  # in 1/T2


def statistic(fringes: Fringes, detunings: Floats, coherence: float) -> Floats:
    """What each outcome adds to the test: ln of its odds for faster decay, less their mean."""
    expected, mean = fringes.probabilities(detunings), fringes.washed_out(detunings)
    left = np.exp(-_ADDED_DECAY * np.abs(fringes.times) / coherence)[:, None, None]
    ratios = np.log((mean + (expected - mean) * left) / expected)
    return ratios - (expected * ratios).sum(axis=1, keepdims=True)


def cumulants(fringes: Fringes, counts: Floats, detunings: Floats, coherence: float) -> Floats:
    """A log-likelihood ratio less its mean, and its second and third cumulants under the model.

    The shape is (3, detunings), and those of separate probes add up.
    """
    expected, ratios = fringes.probabilities(detunings), statistic(fringes, detunings, coherence)
    predicted = counts.sum(axis=1)[:, None, None] * expected
    terms = counts[..., None] * ratios, predicted * ratios**2, predicted * ratios**3
    return np.array([term.sum(axis=(0, 1)) for term in terms])


def p_value(sums: Floats) -> float:
    """The tail of the gamma law with these `cumulants`, averaged over posterior samples."""
    excess, variance, third = sums
    std = np.sqrt(np.maximum(variance, 1e-30))
    skewness = np.maximum(third / std**3, 0.01)
    shape = 4 / skewness**2
    tails = gammaincc(shape, np.maximum(shape + np.sqrt(shape) * excess / std, 0.0))
    # With a skewness beyond 2, one rare outcome is all there is, and no smooth law fits.
    return float(np.where(skewness < 2, tails, 1.0).mean())

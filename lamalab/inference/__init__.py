"""Priors, the posterior, and the information that shots bring."""

from lamalab.inference.distribution import Distribution, Peak
from lamalab.inference.gain import expected_gain
from lamalab.inference.menu import Gains, Menu
from lamalab.inference.posterior import Posterior
from lamalab.inference.priors import GaussianPrior, Prior, UniformPrior, draw_within
from lamalab.inference.tabulated import TabulatedPosterior

__all__ = [
    "Distribution",
    "Gains",
    "GaussianPrior",
    "Menu",
    "Peak",
    "Posterior",
    "Prior",
    "TabulatedPosterior",
    "UniformPrior",
    "draw_within",
    "expected_gain",
]

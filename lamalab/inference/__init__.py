"""Priors, the posterior, and the information that shots bring."""

from typing import TYPE_CHECKING

from lamalab.inference.distribution import Distribution, Peak
from lamalab.inference.gain import expected_gain
from lamalab.inference.gain_table import Gains, GainTable
from lamalab.inference.posterior import Posterior
from lamalab.inference.priors import GaussianPrior, Prior, UniformPrior, draw_within
from lamalab.inference.tabulated import TabulatedPosterior
from lamalab.renamed import old_names

__all__ = [
    "Distribution",
    "GainTable",
    "Gains",
    "GaussianPrior",
    "Peak",
    "Posterior",
    "Prior",
    "TabulatedPosterior",
    "UniformPrior",
    "draw_within",
    "expected_gain",
]

if not TYPE_CHECKING:  # a type checker would take any name for an old one
    __getattr__ = old_names(__name__)

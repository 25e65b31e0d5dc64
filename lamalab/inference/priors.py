"""What is known of the detuning (Hz) before the first shot."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lamalab.arrays import Floats


class Prior(Protocol):
    """A density over the detuning."""

    @property
    def mean(self) -> float: ...

    @property
    def std(self) -> float: ...

    @property
    def span(self) -> tuple[float, float]:
        """The interval outside which the density counts as zero."""

    @property
    def entropy(self) -> float:
        """The differential entropy in bits, with the detuning in Hz."""

    def log_density(self, detunings: Floats) -> Floats:
        """The density's natural logarithm inside `span`, up to a constant."""

    def __hash__(self) -> int: ...

    def draw(self, rng: np.random.Generator) -> float:
        """One detuning at random."""


@dataclass(frozen=True)
class GaussianPrior:
    """N(mean, std²), cut at six standard deviations. The default is the paper's."""

    mean: float = 0.0
    std: float = 1 / 90e-9

    @property
    def span(self) -> tuple[float, float]:
        return self.mean - 6 * self.std, self.mean + 6 * self.std

    @property
    def entropy(self) -> float:
        return math.log2(self.std * math.sqrt(2 * math.pi * math.e))

    def log_density(self, detunings: Floats) -> Floats:
        return -0.5 * ((detunings - self.mean) / self.std) ** 2

    def draw(self, rng: np.random.Generator) -> float:
        return float(np.clip(rng.normal(self.mean, self.std), *self.span))


@dataclass(frozen=True)
class UniformPrior:
    """Flat over mean ± √3·std."""

    mean: float
    std: float

    @property
    def span(self) -> tuple[float, float]:
        return self.mean - math.sqrt(3) * self.std, self.mean + math.sqrt(3) * self.std

    @property
    def entropy(self) -> float:
        return math.log2(math.sqrt(12) * self.std)

    def log_density(self, detunings: Floats) -> Floats:
        return np.zeros_like(detunings)

    def draw(self, rng: np.random.Generator) -> float:
        return float(rng.uniform(*self.span))


def draw_within(prior: Prior, reach: tuple[float, float], rng: np.random.Generator) -> float:
    """One detuning from the part of the prior that a field can reach."""
    while not reach[0] < (drawn := prior.draw(rng)) < reach[1]:
        pass
    return drawn

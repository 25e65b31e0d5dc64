"""Free evolution under the Lindblad master equation, in closed form."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.physics.quasi_static_noise import QuasiStaticNoise

_NO_NOISE = QuasiStaticNoise()


@dataclass(frozen=True)
class Decoherence:
    """The rates (1/s) of D[|0⟩⟨1|], D[|1⟩⟨2|] and D[n̂]. Level k > 2 decays at kΓ21/2.

    ``noise`` is no part of the master equation, so `evolve` leaves it out. A `Model` averages
    whole shots over it, and `envelope` and `coherence_time` include it.
    """

    gamma_10: float = 0.0
    gamma_21: float = 0.0
    gamma_phi: float = 0.0
    noise: QuasiStaticNoise = _NO_NOISE

    @classmethod
    def of_paper(cls, coherence_time: float) -> "Decoherence":
        """The paper's choice: Γ10 = Γφ = 1/Tc and Γ21 = √2/Tc."""
        rate = 1 / coherence_time
        return cls(rate, math.sqrt(2) * rate, rate)

    @classmethod
    def from_times(cls, t1: float, t1_21: float, t2: float) -> "Decoherence":
        """From the lifetimes of levels 1 and 2 and the Ramsey decay time of 0-1, in seconds."""
        return cls(1 / t1, 1 / t1_21, 2 / t2 - 1 / t1)

    def envelope(self, time: float) -> float:
        """What is left of the 0-1 Ramsey fringe after ``time`` (s)."""
        exponential = (self.gamma_10 + self.gamma_phi) * time / 2
        return math.exp(-exponential - self.noise.gaussian_exponent(time))

    @cached_property
    def coherence_time(self) -> float:
        """T2* (s), the 1/e time of the `envelope`.

        Without Gaussian dephasing it is 2/(Γ10 + Γφ), which is Tc for the paper's rates.
        """
        rate = self.gamma_10 + self.gamma_phi
        if not self.noise.dephases:
            return 2 / rate if rate else math.inf
        # σ depends only logarithmically on the time, so this iteration converges quickly.
        time = 1e-6
        for _ in range(40):
            gaussian = 2 * math.pi**2 * self.noise.variance(time)
            time = 4 / (rate + math.sqrt(rate**2 + 16 * gaussian))
        return time

    def decay_rates(self, levels: int) -> Floats:
        """The rate at which each level empties into the one below."""
        upper = [self.gamma_21 * k / 2 for k in range(2, levels)]
        return np.array([0.0, self.gamma_10, *upper])

    def coherence_factors(self, time: float, levels: int) -> Floats:
        """The factor on ρ_jk: exp(−(Γ_j + Γ_k + (j−k)² Γφ) t/2)."""
        return np.exp(-time * _coherence_rates(self, levels))

    def population_transfer(self, time: float, levels: int) -> Floats:
        """T[j, k], the probability that level k has become level j after ``time``."""
        rates, modes, inverse = _relaxation_modes(self, levels)
        return (modes * np.exp(time * rates)).dot(inverse).real

    def evolve(self, rho: Complexes, time: float, detuning: float = 0.0) -> Complexes:
        """ρ after a free delay in which level k gains exp(−ik·2π·detuning·t)."""
        levels = rho.shape[-1]
        n = np.arange(levels)
        turn = np.exp(-2j * np.pi * detuning * time * (n[:, None] - n))
        evolved = rho * turn * self.coherence_factors(time, levels)
        evolved[..., n, n] = rho[..., n, n] @ self.population_transfer(time, levels).T
        return evolved

    def modes(self, rho: Complexes) -> tuple[Complexes, Complexes]:
        """`evolve` at no detuning as Σ parts[r]·exp(rates[r]·t), less its diagonal's Im."""
        levels = len(rho)
        n = np.arange(levels)
        rates = -_coherence_rates(self, levels).astype(complex)
        parts = np.diag(rho.ravel()).reshape(levels, levels, levels, levels)
        rates[n, n], shapes, inverse = _relaxation_modes(self, levels)
        parts[n, n] = (shapes * (inverse @ rho[n, n])).T[:, None] * np.eye(levels)
        return rates.ravel(), parts.reshape(-1, levels, levels)


def thermal_populations(excited: float, levels: int) -> Floats:
    """A Boltzmann ladder in which the fraction ``excited`` is above the ground state."""
    weights = excited ** np.arange(levels, dtype=float)
    return weights / weights.sum()


@lru_cache(maxsize=64)
def _coherence_rates(decoherence: Decoherence, levels: int) -> Floats:
    n, decay = np.arange(levels), decoherence.decay_rates(levels)
    return (decay[:, None] + decay + decoherence.gamma_phi * (n[:, None] - n) ** 2) / 2


@lru_cache(maxsize=64)
def _relaxation_modes(
    decoherence: Decoherence, levels: int
) -> tuple[Complexes, Complexes, Complexes]:
    """The rate equation's eigenvalues, eigenvectors and their inverse.

    Equal rates make the equation defective. Giving each a slightly different imaginary
    part separates them, and changes the real part of the solution only in second order.
    """
    decay = decoherence.decay_rates(levels) * (1 + 1e-4j * (np.arange(levels) - 2))
    rates, modes = np.linalg.eig(np.diag(-decay) + np.diag(decay[1:], 1))
    return rates.astype(complex), modes.astype(complex), np.linalg.inv(modes).astype(complex)

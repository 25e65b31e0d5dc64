"""Two formulas of the appendix on decoherence, taken as they are printed."""

import math

import numpy as np

from lamalab.physics import Decoherence, IdealModel, Probe
from paper.context import Claim, Claims, PaperContext

_COHERENCE_TIME = 5e-6


def check_formulas(context: PaperContext) -> Claims:
    """Evaluate them one coherence time after the balanced state is prepared."""
    time, rates = _COHERENCE_TIME, Decoherence.of_paper(_COHERENCE_TIME)
    g10, g21, dephasing = rates.gamma_10, rates.gamma_21, rates.gamma_phi

    fed = g21 / (g21 - g10) * math.expm1((g21 - g10) * time)
    printed = (math.exp(-g10 * time) + fed) / 3
    solved = rates.population_transfer(time, 3)[1].mean()
    yield Claim(
        "The formula for ρ11(t)",
        f"At t = Tc it gives {printed:.3f}, and the master equation {solved:.3f}",
        abs(printed - solved) < 1e-6,
    )

    detuning = 0.21e6
    angles = 2 * np.pi * (detuning * time - np.arange(3) / 3)
    exact = IdealModel(3, rates).probabilities(Probe(time, state="balanced"), detuning)[:, 0]
    yield Claim(
        "P(ξ) is the square of ⟨ξ|UρU†|ξ⟩",
        f"The three squares add up to {exact @ exact:.3f}, the elements themselves to "
        f"{exact.sum():.3f}",
        math.isclose(exact @ exact, 1),
    )

    decays = np.exp(-time / 2 * np.array([g10 + dephasing, g10 + g21 + dephasing]))
    second = np.cos(2 * angles) * math.exp(-time / 2 * (g21 + 4 * dephasing))
    miss = np.abs(1 / 3 + 2 / 9 * (np.cos(angles) * decays.sum() + second) - exact).max()
    yield Claim(
        "The expansion of P(ξ) in cosines",
        f"It is within {miss:.0e} of the model",
        miss < 1e-9,
    )

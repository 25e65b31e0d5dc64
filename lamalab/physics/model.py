"""The likelihood: from a probe to the probability of each outcome at each detuning."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Complexes, Floats
from lamalab.physics.decoherence import Decoherence
from lamalab.physics.fringe import Fringe, Grid, Probe
from lamalab.physics.states import named_readout, named_state

_REMEMBERED_FRINGES = 20_000


class Model(ABC):
    """A transmon used as a qubit or qutrit, as the inference sees it.

    ``assignment[level, outcome]`` is the probability of reading ``outcome`` from ``level``.
    """

    span = (-math.inf, math.inf)
    """The detunings (Hz) between which the model holds."""
    terms = 1
    """The length of the Chebyshev series in its fringes."""
    gate_duration = 0.0

    def __init__(self, levels: int, decoherence: Decoherence, assignment: Floats) -> None:
        self.levels = levels
        self.decoherence = decoherence
        self.assignment = assignment
        self.outcomes: int = assignment.shape[1]
        """How many different outcomes a shot can have."""
        self._fringes: dict[Probe, Fringe] = {}

    def fringe(self, probe: Probe) -> Fringe:
        """The outcome probabilities of ``probe`` at every detuning."""
        fringe = self._fringes.get(probe)
        if fringe is None:
            if len(self._fringes) >= _REMEMBERED_FRINGES:
                self._fringes.clear()
            if probe.phase:
                fringe = self.fringe(probe._replace(phase=0.0))._replace(phase=probe.phase)
            else:
                fringe = Fringe.of(probe.delay + self.gate_duration, self._coefficients(probe))
            self._fringes[probe] = fringe
        return fringe

    def grid(self, detunings: ArrayLike) -> Grid:
        """Prepare to evaluate fringes at these detunings (Hz), which must lie in ``span``."""
        points = np.atleast_1d(np.asarray(detunings, dtype=float))
        if self.terms > 1 and not self.span[0] <= points.min() <= points.max() <= self.span[1]:
            raise ValueError(f"the model was built for detunings within {self.span} Hz")
        return Grid.at(points, self.span, self.terms)

    def probabilities(self, probe: Probe, detunings: ArrayLike) -> Floats:
        """P(outcome | detuning in Hz); shape (outcomes, detunings)."""
        return self.grid(detunings).probabilities(self.fringe(probe))

    def playable(self, state: str, readout: str) -> bool:
        """Whether there are pulses for these gates, within the AWG's full scale."""
        return True

    def pulse_share(self, state: str = "xy", readout: str = "fourier") -> float:
        """What the pulses add to the delay (s) in the phase that the field winds up."""
        return 0.0

    @abstractmethod
    def _coefficients(self, probe: Probe) -> Complexes:
        """The coefficients of the probe's `Fringe`."""


class IdealModel(Model):
    """The paper's qudit: instantaneous, perfect gates, and by default perfect readout."""

    def __init__(
        self,
        levels: int = 3,
        decoherence: Decoherence | None = None,
        assignment: Floats | None = None,
    ) -> None:
        perfect = np.eye(levels)
        super().__init__(
            levels, decoherence or Decoherence(), perfect if assignment is None else assignment
        )
        self._modes: dict[tuple[str, str], tuple[Complexes, Complexes]] = {}

    def _coefficients(self, probe: Probe) -> Complexes:
        gates = probe.state, probe.readout
        if gates not in self._modes:
            self._modes[gates] = self._decaying_modes(*gates)
        rates, modes = self._modes[gates]
        coefficients = modes.dot(np.exp(rates * probe.delay))
        coefficients.imag[:, 0] = 0.0
        return coefficients[..., None]

    def _decaying_modes(self, state: str, readout: str) -> tuple[Complexes, Complexes]:
        """Rates, and the part of each coefficient that goes as exp(rate·delay)."""
        vector, gate = named_state(state, self.levels), named_readout(readout, self.levels)
        rates, parts = self.decoherence.modes(np.outer(vector, vector.conj()))
        observables = np.einsum("nx,nj,nk->xjk", self.assignment[: self.levels], gate.conj(), gate)
        return rates, np.moveaxis(harmonics(parts[:, None], observables), 0, -1).copy()


def harmonics(rho: Complexes, observables: Complexes) -> Complexes:
    """Split Tr(Eρ) by the distance m = j − k of ρ_jk from the diagonal; m is the last axis."""
    products = rho * observables.conj()
    return products.reshape(*products.shape[:-2], -1) @ _diagonals(rho.shape[-1])


@cache
def _diagonals(levels: int) -> Floats:
    n = np.arange(levels)
    distance = (n[:, None] - n).reshape(-1, 1)
    # Each element below the diagonal stands for its conjugate above it too.
    return (distance == n) * np.where(n, 2.0, 1.0)

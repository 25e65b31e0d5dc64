"""The likelihood: from a probe to the probability of each outcome at each detuning."""

import copy
import dataclasses
import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Complexes, Floats
from lamalab.errors import InputError
from lamalab.physics.decoherence import Decoherence
from lamalab.physics.fringe import Fringe, Grid, Probe
from lamalab.physics.pulses import TRANSMON_LEVELS, TwoTone
from lamalab.physics.readout_memory import ReadoutMemory
from lamalab.physics.states import named_readout, named_state

_REMEMBERED_FRINGES = 20_000
_REMEMBERED_AVERAGING_TIMES = 16
_AVERAGING_TIMES_PER_OCTAVE = 4  # rounding to these changes T2* by under 1 %


class Gates(Protocol):
    """The pulses that are played for each named state and readout gate."""

    def preparation(self, state: str) -> TwoTone: ...

    def readout(self, readout: str) -> TwoTone: ...

    def playable(self, state: str, readout: str) -> bool: ...


class Model(ABC):
    """A transmon used as a qubit or qutrit, as the inference sees it.

    ``assignment[level, outcome]`` is the probability of reading ``outcome`` from ``level``.
    """

    span = (-math.inf, math.inf)
    """The detunings (Hz) between which the model holds."""
    terms = 1
    """The length of the Chebyshev series in its fringes."""
    gate_duration = 0.0
    delay_offset = 0.0
    """A time (s) that the pulses add to the phase, beyond their description."""
    memory: ReadoutMemory | None = None
    """What the previous shot leaves behind, if there is no reset."""
    _elements: Floats | None = None
    """If given, 1 for the elements of ρ that count and 0 for the others."""

    def __init__(self, levels: int, decoherence: Decoherence, assignment: Floats) -> None:
        self.levels = levels
        self.decoherence = decoherence
        self.assignment = assignment
        self.outcomes: int = assignment.shape[1]
        """How many different outcomes a shot can have."""
        self._fringes: dict[Probe, Fringe] = {}
        self._by_averaging_time: dict[float, Self] = {}
        self._level_2_part: Self | None = None

    @property
    def coherence_time(self) -> float:
        """T2* (s): the 1/e time of the 0-1 fringe, with exponential and Gaussian dephasing."""
        return self.decoherence.coherence_time

    @property
    def previous_shares(self) -> dict[int | None, float]:
        """How often each ``Probe.previous`` comes up in a long series of shots, for planning."""
        return {None: 1.0} if self.memory is None else dict(enumerate(self.memory.shares.tolist()))

    def averaged_over(self, averaging_time: float) -> Self:
        """This model for a detuning that is taken as constant over ``averaging_time`` (s).

        It shares the solved pulses. The time is rounded to a quarter octave, and near times give
        the same object, so that caches keep working. Without 1/f noise it is this model itself.
        """
        if not 0 < averaging_time < math.inf:
            raise InputError(f"averaging_time: should be above 0 s, not {averaging_time!r}")
        noise, known = self.decoherence.noise, self._by_averaging_time
        steps = round(_AVERAGING_TIMES_PER_OCTAVE * math.log2(averaging_time))
        rounded = 2.0 ** (steps / _AVERAGING_TIMES_PER_OCTAVE)
        if not noise.flicker or rounded == noise.averaging_time:
            return self
        model = known.get(rounded)
        if model is None:
            if len(known) >= _REMEMBERED_AVERAGING_TIMES:
                known.clear()
            model = self._copy()
            model._by_averaging_time = known
            model.decoherence = dataclasses.replace(
                self.decoherence, noise=dataclasses.replace(noise, averaging_time=rounded)
            )
            known.update({noise.averaging_time: self, rounded: model})
        return model

    def delayed_by(self, delay_offset: float) -> Self:
        """This model for pulses that add ``delay_offset`` (s) more to the phase."""
        if not delay_offset:
            return self
        model = self._copy()
        model.delay_offset += delay_offset
        return model

    def level_2_part(self) -> Self:
        """A copy whose fringes hold only what level 2's coherences with the other levels add.

        The charge parity and an error of the anharmonicity change this part alone.
        """
        if self._level_2_part is None:
            part, n = self._copy(), np.arange(max(self.levels, TRANSMON_LEVELS))
            part._elements = ((n[:, None] == 2) != (n == 2)).astype(float)
            self._level_2_part = part
        return self._level_2_part

    def fringe(self, probe: Probe) -> Fringe:
        """The outcome probabilities of ``probe`` at every detuning."""
        fringe = self._fringes.get(probe)
        if fringe is None:
            if len(self._fringes) >= _REMEMBERED_FRINGES:
                self._fringes.clear()
            if probe.phase:
                fringe = self.fringe(probe._replace(phase=0.0))._replace(phase=probe.phase)
            else:
                time = probe.delay + self.gate_duration + self.delay_offset
                fringe = Fringe.of(time, self._coefficients(probe))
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
        """What the pulses add to the delay (s) in the phase that the field causes."""
        return self.delay_offset

    def _start(self, previous: int) -> Floats:
        """Each level's probability at the start of a shot that follows this outcome."""
        if self.memory is None or not 0 <= previous < self.levels:
            raise InputError(f"previous: this model has no shots that follow outcome {previous}")
        populations: Floats = self.memory.levels[previous]
        return populations

    def _copy(self) -> Self:
        """A copy that shares the solved pulses, but nothing that was computed from them."""
        model = copy.copy(self)
        model._fringes, model._by_averaging_time, model._level_2_part = {}, {}, None
        return model

    @abstractmethod
    def _coefficients(self, probe: Probe) -> Complexes:
        """The coefficients of the probe's `Fringe`."""


class IdealModel(Model):
    """The paper's qudit: instantaneous, perfect gates, and by default perfect readout.

    A named state is prepared from level 0. With ``memory`` a shot may start in another level, so
    the model then needs the ``gates`` themselves.
    """

    def __init__(
        self,
        levels: int = 3,
        decoherence: Decoherence | None = None,
        assignment: Floats | None = None,
        *,
        gates: Gates | None = None,
        memory: ReadoutMemory | None = None,
    ) -> None:
        self._gates, self.memory = gates, memory
        perfect = np.eye(levels)
        super().__init__(
            levels, decoherence or Decoherence(), perfect if assignment is None else assignment
        )
        self._modes: dict[tuple[str, str, int | None], tuple[Complexes, Complexes]] = {}

    def _coefficients(self, probe: Probe) -> Complexes:
        gates = probe.state, probe.readout, probe.previous
        if gates not in self._modes:
            self._modes[gates] = self._decaying_modes(*gates)
        rates, modes = self._modes[gates]
        left, noise = np.exp(rates * probe.delay), self.decoherence.noise
        if noise.dephases or noise.parity_splitting:
            left *= noise.coherence_factors(probe.delay, self.levels).ravel()
        if self._elements is not None:
            left *= self._elements[: self.levels, : self.levels].ravel()
        coefficients = modes.dot(left)
        coefficients.imag[:, 0] = 0.0
        return coefficients[..., None]

    def _decaying_modes(
        self, state: str, readout: str, previous: int | None
    ) -> tuple[Complexes, Complexes]:
        """Rates, and the part of each coefficient that goes as exp(rate·delay)."""
        vector, gate = named_state(state, self.levels), named_readout(readout, self.levels)
        rho = np.outer(vector, vector.conj())
        if previous is not None:
            populations = self._start(previous)[: self.levels]
            assert self._gates is not None
            unitary = self._gates.preparation(state).ideal_gate()[: self.levels, : self.levels]
            rho = (unitary * populations / populations.sum()) @ unitary.conj().T
        rates, parts = self.decoherence.modes(rho)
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

"""The simulated transmon chip, as a QCoDeS instrument."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qcodes.instrument import Instrument
from qcodes.validators import Numbers

from lamalab.arrays import Floats
from lamalab.control import Simulation
from lamalab.errors import InputError
from lamalab.units import show
from lamalab_drivers.simulated.identity import Identified
from lamalab_drivers.simulated.master_equation import Solver
from lamalab_drivers.simulated.readout import Echo, Traces
from lamalab_drivers.simulated.signals import Signals
from lamalab_drivers.simulated.truth import Truth


class SimulatedChip(Identified, Instrument, Simulation):
    """A flux-tunable transmon and its readout resonator. The keywords are those of `Truth`.

    Every shot starts from the thermal state, however short the reset time.
    """

    def __init__(self, name: str, **truth: Any) -> None:
        checked = Truth.read(truth)
        super().__init__(name)
        self.bias = 0.0
        self.clock = 0.0
        """Simulated laboratory time in seconds: the periods of all shots played."""
        self.applied_flux = self.add_parameter(
            "applied_flux",
            label="True flux of the field",
            unit="Φ0",
            vals=Numbers(-1, 1),
            initial_value=0.0,
            set_cmd=None,
        )
        self.frequency = self.add_parameter(
            "frequency", label="True f01", unit="Hz", get_cmd=self._frequency
        )
        self.become(checked)

    def become(self, truth: Truth) -> None:
        """Take other true parameters, as a chip that has aged. Seed it again afterwards."""
        self.truth, self._solver = truth, Solver(truth)
        self.metadata["truth"] = truth.model_dump()
        self._known: dict[tuple[Signals, float], Floats] = {}
        self.seed(None)

    def seed(self, seed: int | None) -> None:
        """Restart the randomness of the collapse, the decays and the noise."""
        collapse, echo = np.random.SeedSequence(seed).spawn(2)
        self._collapse = np.random.default_rng(collapse)
        self._echo = Echo(self.truth.resonator, self._solver.decay_rates, echo)

    def apply_field(self, detuning: float, bias: float) -> None:
        """Apply the flux that shifts f01 by ``detuning`` (Hz), staying on the bias's slope."""
        arc, flux = self.truth.arc, math.remainder(self.truth.flux(bias), 1)
        shifted = float(arc.flux(arc.frequency(flux) + detuning))
        if math.isnan(shifted):
            raise InputError(f"detuning: no field shifts this transmon by {show(detuning, 'Hz')}")
        self.applied_flux(math.copysign(shifted, flux) - flux)

    def true_detuning(self, bias: float) -> float:
        """To the millihertz, which hides the rounding of the flux law."""
        return round(self._frequency() - float(self.truth.arc.frequency(self.truth.flux(bias))), 3)

    def populations(self, shots: Sequence[Signals]) -> Floats:
        """The probability of each level when the readout begins; shape (shots, 4)."""
        frequency = self._frequency()
        known = {key: self._known.get(key) for key in ((shot, frequency) for shot in shots)}
        new = [key for key, populations in known.items() if populations is None]
        solved = self._solver.populations([shot for shot, _ in new], [frequency] * len(new))
        self._known = {key: found for key, found in known.items() if found is not None}
        self._known.update(zip(new, solved, strict=True))
        return np.array([self._known[shot, frequency] for shot in shots])

    def answer(
        self, shots: Sequence[Signals], repeats: Sequence[int], sample_rate: float, length: int
    ) -> Traces:
        """Play shots that share a readout pulse; one trace of ``length`` samples per playing."""
        thresholds = np.repeat(self.populations(shots).cumsum(axis=1)[:, :-1], repeats, axis=0)
        levels = (self._collapse.random((len(thresholds), 1)) > thresholds).sum(axis=1)
        self.clock += sum(shot.period * count for shot, count in zip(shots, repeats, strict=True))
        return self._echo.traces(levels, shots[0].readout, sample_rate, length)

    def _frequency(self) -> float:
        flux = self.truth.flux(self.bias) + self.applied_flux.cache.get()
        return float(self.truth.arc.frequency(flux))

"""The simulated transmon chip, as a QCoDeS instrument."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qcodes.instrument import Instrument
from qcodes.validators import Numbers

from lamalab.arrays import Floats
from lamalab.control import Simulation
from lamalab.errors import InputError
from lamalab.units import show
from lamalab_drivers.identity import Identified
from lamalab_drivers.simulated.field import Course, Profile
from lamalab_drivers.simulated.master_equation import Solver
from lamalab_drivers.simulated.readout import ReadoutTraces, Traces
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
        self._field_time = 0.0
        self.applied_flux = self.add_parameter(
            "applied_flux",
            label="True flux of the field",
            unit="Φ0",
            vals=Numbers(-1, 1),
            initial_value=0.0,
            set_cmd=None,
        )
        self.frequency = self.add_parameter(
            "frequency", label="True f01", unit="Hz", get_cmd=self._frequency, snapshot_value=False
        )
        self.become(checked)

    def become(self, truth: Truth) -> None:
        """Take other true parameters, as a chip that has aged. Seed it again afterwards."""
        self.truth, self._solver = truth, Solver(truth)
        self.metadata["truth"] = truth.model_dump()
        self._known: dict[tuple[Signals, float], Floats] = {}
        self.seed(None)

    def seed(self, seed: int | None) -> None:
        """Restart the randomness of the collapse, the decays and the noise, and the field."""
        collapse, echo, self._field_seed = np.random.SeedSequence(seed).spawn(3)
        self._follow(self.truth.field)
        self._frequency_sum, self._summed_shots = 0.0, 0
        self._collapse = np.random.default_rng(collapse)
        self._echo = ReadoutTraces(self.truth.resonator, self._solver.decay_rates, echo)

    def apply_field(self, detuning: float, bias: float) -> None:
        """Apply the flux that shifts f01 by ``detuning`` (Hz), staying on the bias's slope."""
        arc, flux = self.truth.arc, math.remainder(self.truth.flux(bias), 1)
        shifted = float(arc.flux(arc.frequency(flux) + detuning))
        if math.isnan(shifted):
            raise InputError(f"detuning: no field shifts this transmon by {show(detuning, 'Hz')}")
        self.applied_flux(math.copysign(shifted, flux) - flux)

    def shift_field(self, detuning: float, bias: float) -> None:
        """Change the steady part of the field by ``detuning`` (Hz)."""
        steady = float(self.truth.arc.frequency(self._steady_flux()))
        self.apply_field(self._detuning(steady, bias) + detuning, bias)

    def vary_field(self, profile: Mapping[str, Any]) -> None:
        """Follow another ``field`` section, from its time zero, until the next `seed`."""
        self._follow(Profile.read(profile, lambda key: f"field.{key}".rstrip(".")))

    def take_mean_detuning(self, bias: float) -> float:
        """`true_detuning` averaged over the shots since this was last asked."""
        total, shots = self._frequency_sum, self._summed_shots
        self._frequency_sum, self._summed_shots = 0.0, 0
        return self._detuning(total / shots if shots else self._frequency(), bias)

    def true_detuning(self, bias: float) -> float:
        """To the millihertz, which hides the rounding of the flux law."""
        return self._detuning(self._frequency(), bias)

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
        if self._course.steady:
            thresholds = np.repeat(self.populations(shots).cumsum(axis=1)[:, :-1], repeats, axis=0)
            self._frequency_sum += self._frequency() * len(thresholds)
        else:
            thresholds = self._play_in_changing_field(shots, repeats).cumsum(axis=1)[:, :-1]
        self._summed_shots += len(thresholds)
        levels = (self._collapse.random((len(thresholds), 1)) > thresholds).sum(axis=1)
        self.clock += sum(shot.period * count for shot, count in zip(shots, repeats, strict=True))
        return self._echo.traces(levels, shots[0].readout, sample_rate, length)

    def _play_in_changing_field(self, shots: Sequence[Signals], repeats: Sequence[int]) -> Floats:
        """The populations of each playing, which feels the field as it is at its start."""
        played = [shot for shot, count in zip(shots, repeats, strict=True) for _ in range(count)]
        times = np.cumsum([self._field_time, *(shot.period for shot in played)])
        frequencies = self._frequencies(times[:-1]).tolist()
        self._field_time = float(times[-1])
        self._frequency_sum += math.fsum(frequencies)
        keys = list(zip(played, frequencies, strict=True))
        rows = {key: row for row, key in enumerate(dict.fromkeys(keys))}
        solved = self._solver.populations([shot for shot, _ in rows], [f01 for _, f01 in rows])
        return solved[[rows[key] for key in keys]]

    def _follow(self, profile: Profile) -> None:
        self._course = Course(profile, self.truth.loop_area, self._field_seed)
        self._field_time = 0.0

    def _detuning(self, frequency: float, bias: float) -> float:
        return round(frequency - float(self.truth.arc.frequency(self.truth.flux(bias))), 3)

    def _frequency(self) -> float:
        if self._course.steady:
            return float(self.truth.arc.frequency(self._steady_flux()))
        return float(self._frequencies(np.array([self._field_time]))[0])

    def _frequencies(self, times: Floats) -> Floats:
        flux, shift = self._course.at(times)
        return self.truth.arc.frequency(self._steady_flux() + flux) + shift

    def _steady_flux(self) -> float:
        return self.truth.flux(self.bias) + self.applied_flux.cache.get()

"""The likelihood of a real transmon, on which the field also acts during the pulses."""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts1, chebvander

from lamalab.arrays import Complexes, Floats
from lamalab.errors import InputError
from lamalab.physics.decoherence import Decoherence, thermal_populations
from lamalab.physics.fringe import Probe
from lamalab.physics.model import Gates, Model, harmonics
from lamalab.physics.pulses import TRANSMON_LEVELS, Drive
from lamalab.physics.readout_memory import ReadoutMemory
from lamalab.units import show

_BEATS = 12
_BEAT_HARMONICS = np.fft.fftfreq(_BEATS, 1 / _BEATS)
_MAX_TERMS = 400
_N = np.arange(TRANSMON_LEVELS)


class PulsedModel(Model):
    """Four levels, with the master equation solved through both pulses.

    The prepared state and the readout observables are smooth in the detuning and the tones'
    beat, and do not otherwise depend on the delay. Each is solved once and interpolated.
    ``tone_spacing`` (Hz) is the 1-2 tone less the 0-1 tone, if that is not the anharmonicity.
    With ``memory``, a probe may depend on the previous outcome.

    Quasi-static noise lasts through the whole shot, pulses included. Both charge parities are
    solved and averaged, and Gaussian dephasing is an average over the detuning.
    """

    def __init__(
        self,
        levels: int,
        decoherence: Decoherence,
        assignment: Floats,
        *,
        drive: Drive,
        gates: Gates,
        span: tuple[float, float],
        thermal_population: float = 0.0,
        tone_spacing: float | None = None,
        memory: ReadoutMemory | None = None,
    ) -> None:
        super().__init__(levels, decoherence, assignment)
        self.span, self.gate_duration, self.memory = span, drive.duration, memory
        self._drive, self._gates = drive, gates
        self._tone_spacing = drive.anharmonicity if tone_spacing is None else tone_spacing
        self._at_rest = thermal_populations(thermal_population, TRANSMON_LEVELS)

        centre, half_width = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
        self.terms = 10 + math.ceil(2.2 * 2 * math.pi * half_width * drive.duration)
        if self.terms > _MAX_TERMS:
            raise InputError(
                f"prior_std: the prior spans ±{show(half_width, 'Hz')}, far more than gates of "
                f"{show(drive.duration, 's')} can drive; narrow the prior"
            )
        nodes = chebpts1(self.terms)
        splitting = decoherence.noise.parity_splitting
        parities = [-splitting / 2, splitting / 2] if splitting else [0.0]
        # Each node is solved once for each parity, and the series is that of their mean.
        self._nodes = np.tile(centre + half_width * nodes, len(parities))
        self._level_2_shifts = np.repeat(parities, self.terms)
        to_series = np.linalg.inv(chebvander(nodes, self.terms - 1))
        self._to_series = np.tile(to_series, len(parities)) / len(parities)
        self._derivative = np.zeros((self.terms, self.terms))
        self._derivative[:, :-1] = chebder(np.eye(self.terms), scl=1 / half_width).T
        # A fringe's time includes one gate's duration, which leaves less for the series to follow.
        self._unwind = np.exp(2j * np.pi * drive.duration * np.outer(self._nodes, _N))[:, None]
        self._states: dict[tuple[str, int | None], Complexes] = {}
        self._observables: dict[str, Complexes] = {}
        self._shares: dict[tuple[str, str], float] = {}

    def playable(self, state: str, readout: str) -> bool:
        return self._gates.playable(state, readout)

    def pulse_share(self, state: str = "xy", readout: str = "fourier") -> float:
        """From the slope against detuning of the strongest harmonic's phase, mid-span."""
        return self._described_share(state, readout) + self.delay_offset

    def _described_share(self, state: str, readout: str) -> float:
        if (state, readout) not in self._shares:
            self._shares[state, readout] = self._solve_share(Probe(0.0, 0.0, state, readout))
        return self._shares[state, readout]

    def _solve_share(self, probe: Probe) -> float:
        centre, step = sum(self.span) / 2, min(1e5, (self.span[1] - self.span[0]) / 4)
        coefficients = self._at_fixed_detuning(probe)[:, 1:]
        below, above = (coefficients @ self.grid([centre - step, centre + step]).basis).T
        overlap = (above * below.conj()).sum(axis=1)
        strongest = int(np.abs(overlap).argmax())
        lag = np.angle(overlap[strongest]) / (2 * np.pi * 2 * step * (strongest + 1))
        return float(self.gate_duration - lag)

    def _coefficients(self, probe: Probe) -> Complexes:
        series, noise = self._at_fixed_detuning(probe, self._elements), self.decoherence.noise
        if not noise.dephases:
            return series
        # The mean of c(f + δ)·exp(−iτδ) over a Gaussian δ is exp(−σ²τ²/2)·c(f − iσ²τ), less terms
        # of the order (2πσ × gate duration)². The shift is what the pulses add to the dephasing.
        variance = noise.variance(probe.delay + self._described_share(probe.state, probe.readout))
        tau = 2 * np.pi * (probe.delay + self.gate_duration) * _N[:, None]
        shifted = series - 1j * variance * tau * (series @ self._derivative)
        return np.exp(-variance * tau**2 / 2) * shifted

    def _at_fixed_detuning(self, probe: Probe, elements: Floats | None = None) -> Complexes:
        """The coefficients without Gaussian dephasing."""
        phases = self._drive.anharmonic_phases(probe.delay)
        rho = self.decoherence.evolve(self._state(probe.state, probe.previous), probe.delay)
        rho *= np.outer(phases, phases.conj())
        if self.decoherence.noise.parity_splitting:
            turns = np.exp(-2j * np.pi * probe.delay * self._level_2_shifts)[:, None, None]
            rho[..., 2, :] *= turns
            rho[..., :, 2] *= turns.conj()
        if elements is not None:
            rho *= elements
        beat = 2 * np.pi * self._tone_spacing * (self.gate_duration + probe.delay)
        observables = self._observable_series(probe.readout) @ np.exp(1j * beat * _BEAT_HARMONICS)
        at_nodes = harmonics(rho, observables) * self._unwind
        return np.moveaxis(at_nodes, 0, -1) @ self._to_series.T

    def _state(self, name: str, previous: int | None) -> Complexes:
        """ρ at the end of the preparation pulse; shape (nodes, 1, 4, 4)."""
        if (name, previous) not in self._states:
            start = self._at_rest if previous is None else self._start(previous)
            self._states[name, previous] = self._drive.propagate(
                self._gates.preparation(name),
                np.diag(start)[None].astype(complex),
                beats=np.zeros(1),
                detunings=self._nodes,
                decoherence=self.decoherence,
                level_2_shifts=self._level_2_shifts,
            )[0]
        return self._states[name, previous]

    def _observable_series(self, name: str) -> Complexes:
        """Each outcome's observable before the readout gate; (nodes, outcomes, 4, 4, beat)."""
        if name not in self._observables:
            # A level that the readout was not calibrated on reads like the highest that it was.
            read = self.assignment[np.minimum(_N, len(self.assignment) - 1)]
            sampled = self._drive.propagate(
                self._gates.readout(name),
                np.array([np.diag(column) for column in read.T], dtype=complex),
                beats=2 * np.pi * np.arange(_BEATS) / _BEATS,
                detunings=self._nodes,
                decoherence=self.decoherence,
                backward=True,
                level_2_shifts=self._level_2_shifts,
            )
            series = np.fft.fft(sampled, axis=0) / _BEATS
            self._observables[name] = np.ascontiguousarray(np.moveaxis(series, 0, -1))
        return self._observables[name]

"""Simulated AWGs: one with a sample clock and a DAC, and the paper's ideal one."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import Field
from qcodes.validators import Numbers

from lamalab.control import Awg, AwgLimits, Burst, Program, Pulse, Waveform, find_part, render
from lamalab.errors import InputError, InstrumentError
from lamalab.units import Hertz, Seconds
from lamalab.validation import Record
from lamalab_drivers.identity import Identified
from lamalab_drivers.simulated.chip import SimulatedChip
from lamalab_drivers.simulated.signals import Playlist, Signals

_MOST_SHOTS = 4096


class SimulatedAwgOptions(Record):
    drive_lo: Hertz = Field(gt=0)
    readout_lo: Hertz = Field(gt=0)
    sample_rate: Hertz = Field(2.5e9, ge=1e8, le=1e11)
    bits: int = Field(14, ge=2, le=32)
    longest_shot: Seconds = Field(200e-6, gt=0)
    upload_time: Seconds = Field(0.0, ge=0)
    start_time: Seconds = Field(0.0, ge=0)


class SimulatedAwg(Identified, Awg):
    """Two IQ outputs wired through ideal mixers to a simulated chip.

    Each upload and each start advances the chip's clock, by ``upload_time`` and ``start_time``.
    The latest program stays loaded, and is played again without an upload.
    """

    plays_rounds = streams = True

    def __init__(self, name: str, chip: str | SimulatedChip, **options: Any) -> None:
        self._options = SimulatedAwgOptions.read(options)
        self.chip = find_part("chip", chip, SimulatedChip)
        super().__init__(name, metadata=self._options.model_dump())
        self.drive_lo, self.readout_lo = (
            self.add_parameter(
                key, unit="Hz", vals=Numbers(0), set_cmd=None, initial_value=self.metadata.pop(key)
            )
            for key in ("drive_lo", "readout_lo")
        )
        self.output = self.add_parameter("output", label="Outputs on", get_cmd=lambda: self._on)
        self.on_start: Callable[[Playlist], None] | None = None
        """The trigger cable: an armed digitizer leaves its end of it here."""
        self._on: bool = False
        self._loaded: tuple[Program, list[Signals]] | None = None
        self._loaded_for = (0.0, 0.0)
        self._playing: Playlist | None = None

    @property
    def limits(self) -> AwgLimits:
        options = self._options
        latency = options.upload_time + options.start_time
        return AwgLimits(1 / options.sample_rate, options.longest_shot, _MOST_SHOTS, 0.0, latency)

    @property
    def simulation(self) -> SimulatedChip:
        return self.chip

    def now(self) -> float:
        return self.chip.clock

    def dead_time(self) -> float:
        return self._options.start_time

    def check(self, program: Program) -> None:
        if not self.holds(program):
            self.signals(program)

    def holds(self, program: Program) -> bool:
        loaded = self._loaded is not None and self._loaded[0] == program
        return loaded and self._loaded_for == self._carriers()

    def upload(self, program: Program) -> None:
        self._loaded, self._loaded_for = (program, self.signals(program)), self._carriers()
        self.chip.wait(self._options.upload_time)

    def start(self) -> None:
        if not self._loaded:
            raise InstrumentError(f"{self.name} was started without a program")
        self._on, self._playing = True, Playlist(*self._loaded)
        self.chip.wait(self._options.start_time)
        if self.on_start:
            self.on_start(self._playing)

    def stop(self) -> None:
        self._on = False
        if self._playing:
            self._playing.stop()

    def signals(self, program: Program) -> list[Signals]:
        """What each shot of the program sends down the lines."""
        self.limits.check(program)
        readout_lo = self.readout_lo.cache.get()
        return [
            Signals(
                self._drive(shot.drive),
                _played((shot.readout._replace(start=0.0),), readout_lo, self._options),
                shot.readout.start,
                shot.period,
            )
            for shot in program.shots
        ]

    def _carriers(self) -> tuple[float, float]:
        return self.drive_lo.cache.get(), self.readout_lo.cache.get()

    def _drive(self, pulses: tuple[Pulse, ...]) -> Waveform | tuple[Pulse, ...]:
        return _played(pulses, self.drive_lo.cache.get(), self._options)


class IdealAwg(SimulatedAwg):
    """Plays drive pulses of no duration at exact times, as the paper assumes."""

    @property
    def limits(self) -> AwgLimits:
        return replace(super().limits, grid=0.0)

    def _drive(self, pulses: tuple[Pulse, ...]) -> tuple[Pulse, ...]:
        if any(pulse.duration for pulse in pulses):
            raise InputError("drive.gate_duration: the ideal AWG plays only gates of 0 s")
        return pulses


@lru_cache(maxsize=_MOST_SHOTS)
def _played(pulses: tuple[Pulse, ...], carrier: float, options: SimulatedAwgOptions) -> Waveform:
    """The samples as the DAC rounds them."""
    codes = 2 ** (options.bits - 1) - 1
    exact = render(pulses, options.sample_rate, carrier)
    bursts = (Burst(start, np.round(samples * codes) / codes) for start, samples in exact.bursts)
    return Waveform(exact.sample_rate, carrier, tuple(bursts))

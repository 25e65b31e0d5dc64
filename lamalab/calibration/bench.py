"""What a routine works with: the present description, pulses made from it, and sweeps."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.plots import Plot
from lamalab.calibration.raw_data import RawData
from lamalab.control import Compiler, Program, Pulse, Rack, Shot, Transmon, gates_for
from lamalab.errors import InputError
from lamalab.physics import MEAN_ENVELOPE
from lamalab.sequencer import RunControl
from lamalab.storage.layout import Column

_REFRESH = 0.1
_CAREFUL = 4  # gate durations for a π pulse that hardly touches the other transition


class AbortedError(Exception):
    """The remote has ended the calibration."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Each of ``shots``, played ``repeats`` times. ``settings`` tell what differs among them.

    ``view`` plots the IQ points of the first so many shots, one row for each.
    """

    settings: Mapping[Column, Floats]
    shots: Sequence[Shot]
    repeats: int
    view: Callable[[Complexes], Plot]


@dataclass(frozen=True, eq=False)
class Bench:
    """One routine's access to the rack. A ``transition`` is named by its lower level."""

    rack: Rack
    transmon: Transmon
    raw_data: RawData
    remote: RunControl
    show: Callable[[Plot, float], None]
    averaging: float = 1.0

    @property
    def compiler(self) -> Compiler:
        """The compiler that measurements would use with this description."""
        return Compiler(self.transmon, gates_for(self.transmon, 3))

    @property
    def careful_duration(self) -> float:
        """The length (s) of the pulses that `excite` plays."""
        return _CAREFUL * self.transmon.drive.gate_duration

    @property
    def longest_delay(self) -> float:
        """The longest wait (s) that fits on the AWG beside a routine's pulses."""
        pulses = 4 * self.careful_duration + self.transmon.readout.duration
        return self.rack.awg.limits.longest_shot - pulses

    def frequency(self, transition: int) -> float:
        """Where the transition is believed to be."""
        return self.transmon.frequency + transition * self.transmon.anharmonicity

    def rabi(self, transition: int) -> float:
        """Its believed Rabi frequency at full scale."""
        return self.transmon.drive.rabi_12 if transition else self.transmon.drive.rabi_01

    def on_grid(self, delay: float) -> float:
        """The nearest gap between two pulses that the AWG can play."""
        limits = self.rack.awg.limits
        delay = max(delay, limits.shortest_gap)
        return round(delay / limits.grid) * limits.grid if limits.grid else delay

    def turn(self, transition: int, angle: float, duration: float) -> Pulse:
        """The pulse that turns a transition by ``angle`` (rad), for `in_a_row`."""
        full_scale = 2 * math.pi * self.rabi(transition) * duration * MEAN_ENVELOPE["sin2"]
        frequency, amplitude = self.frequency(transition), angle / full_scale
        return Pulse("12" if transition else "01", frequency, amplitude, 0.0, duration)

    def excite(self, level: int) -> list[Pulse]:
        """The π pulses that lead from the ground state to ``level``."""
        return [self.turn(step, math.pi, self.careful_duration) for step in range(level)]

    def in_a_row(self, *parts: Pulse | float) -> Shot:
        """Pulses and waits (s) one after another, and then the readout."""
        pulses: list[Pulse] = []
        now = wait = 0.0
        for part in parts:
            if isinstance(part, Pulse):
                pulses.append(part._replace(start=now + self.on_grid(wait) if pulses else 0.0))
                now, wait = pulses[-1].end, 0.0
            else:
                wait += part
        return self.compiler.measured(tuple(pulses), now + (wait and self.on_grid(wait)))

    def can_play(self, shot: Shot) -> bool:
        """Whether the shot is within the instruments' reach."""
        return self._fits(Program((shot,), (1,)))

    def acquire(self, sweep: Sweep) -> Complexes:
        """Play and store a sweep; returns its IQ points (V), one row for each shot."""
        repeats = max(math.ceil(sweep.repeats * self.averaging), 10)
        points = np.empty((len(sweep.shots), repeats), dtype=complex)
        taken, shown_at = 0, time.monotonic()
        programs = list(self._programs(sweep.shots, repeats))
        try:
            for program in programs:
                self._obey()
                for block in self.rack.stream(program):
                    points.ravel()[taken : taken + len(block)] = block
                    taken += len(block)
                    self._obey()
                    if taken >= repeats and time.monotonic() - shown_at > _REFRESH:
                        self.show(sweep.view(points[: taken // repeats]), taken / points.size)
                        shown_at = time.monotonic()
        finally:
            try:
                self.rack.switch_off()
            finally:
                self.raw_data.add(sweep.settings, points[: taken // repeats])
        self.show(sweep.view(points), 1.0)
        return points

    def _obey(self) -> None:
        if self.remote.aborted:
            raise AbortedError

    def _programs(self, shots: Sequence[Shot], repeats: int) -> Iterator[Program]:
        """Programs that the AWG has room for. A digitizer is set to one readout pulse at a time."""
        for _, alike in itertools.groupby(shots, lambda shot: shot.readout.frequency):
            waiting, size = tuple(alike), self.rack.awg.limits.most_shots
            while waiting:
                program = Program(waiting[:size], (repeats,) * len(waiting[:size]))
                if len(program.shots) == 1:
                    self.rack.check(program)
                elif not self._fits(program):
                    size = len(program.shots) // 2
                    continue
                waiting = waiting[size:]
                yield program

    def _fits(self, program: Program) -> bool:
        try:
            self.rack.check(program)
        except InputError:
            return False
        return True

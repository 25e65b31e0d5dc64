"""From probes to pulse programs."""

import math
from collections.abc import Iterable

from lamalab.control.gates import GateSet
from lamalab.control.program import AwgLimits, Program, Pulse, Shot, Tone
from lamalab.control.transmon import Transmon
from lamalab.physics import MEAN_ENVELOPE, Probe, TwoTone
from lamalab.protocols import PendingStep, Timing
from lamalab.settings import Reset

_REMEMBERED_SHOTS = 4096


class Compiler:
    """Writes one transmon's shots, each followed by the rest that ``reset`` calls for.

    Attributes:
        overhead: The laboratory time (s) that a shot takes besides its delay.
    """

    def __init__(self, transmon: Transmon, gates: GateSet, reset: Reset = "wait") -> None:
        self.transmon, self.gates, self._rest = transmon, gates, transmon.readout.rest(reset)
        self._pulses = 2 * transmon.drive.gate_duration + transmon.readout.duration
        self.overhead = self._pulses + self._rest
        self._shots: dict[Probe, Shot] = {}

    def timing(self, limits: AwgLimits) -> Timing:
        """The delays that fit on an AWG with these limits."""
        longest = limits.longest_shot - self._pulses
        return Timing(limits.grid, limits.shortest_gap, longest, self.overhead, limits.latency)

    def program(self, steps: Iterable[PendingStep]) -> Program:
        """The program that takes these steps' shots."""
        shots, repeats = zip(*((self.shot(step.probe), step.shots) for step in steps), strict=True)
        return Program(shots, repeats)

    def shot(self, probe: Probe) -> Shot:
        """Preparation, delay, readout gate and readout, back to back."""
        if (shot := self._shots.get(probe)) is None:
            if len(self._shots) >= _REMEMBERED_SHOTS:
                self._shots.clear()
            shot = self._shots[probe] = self._compiled(probe)
        return shot

    def _compiled(self, probe: Probe) -> Shot:
        duration = self.transmon.drive.gate_duration
        second = duration + probe.delay
        # Turning the readout gate back is the same as turning the state forward.
        drive = (
            *self.tones(self.gates.preparation(probe.state), 0.0),
            *self.tones(self.gates.readout(probe.readout), second, -probe.phase),
        )
        return self.measured(drive, second + duration)

    def measured(self, drive: tuple[Pulse, ...], at: float) -> Shot:
        """A shot of any drive pulses, read out at the time ``at``."""
        readout = self.transmon.readout
        pulse = Pulse(
            "readout",
            readout.frequency,
            readout.amplitude,
            at,
            readout.duration,
            shape="rectangular",
        )
        return Shot(drive, pulse, self._rest)

    def tones(self, gate: TwoTone, start: float, phase: float = 0.0) -> tuple[Pulse, ...]:
        """The pulses of one gate, with ``phase`` added to both tones."""
        drive, f01 = self.transmon.drive, self.transmon.frequency
        duration = drive.gate_duration

        def tone(name: Tone, frequency: float, rabi: float, values: tuple[float, ...]) -> Pulse:
            area, twist, own_phase = values
            full_scale = math.pi * (rabi * duration * MEAN_ENVELOPE["sin2"] if duration else 1)
            return Pulse(
                name, frequency, area / full_scale, start, duration, own_phase + phase, twist
            )

        both = (
            tone("01", f01, drive.rabi_01, gate[0::2]),
            tone("12", f01 + self.transmon.anharmonicity, drive.rabi_12, gate[1::2]),
        )
        return tuple(pulse for pulse in both if pulse.amplitude)

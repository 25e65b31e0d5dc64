"""Q1ASM for one sequencer, written from operations at given nanoseconds."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from lamalab.control import Shot
from lamalab.errors import InputError
from lamalab.units import show
from lamalab_drivers.faults import short_rest_error

SHORTEST = 4
"""Nanoseconds from one real-time instruction to the next, at the least."""
LEAD = 20
"""Nanoseconds before a shot, for the oscillator to take its frequency and phase."""
BIN = "R2"
"""The register that counts acquisitions."""

_LONGEST_WAIT = 65_000
_SHORTEST_PERIOD = 1000  # ns; the processor must keep ahead of the real-time queue


class TimedInstruction(NamedTuple):
    """At ``time`` ns into the shot, ``instruction`` makes the ``settings`` take effect.

    The instruction lacks its last argument, the time until the next one.
    """

    time: int
    instruction: str
    settings: tuple[str, ...] = ()
    afterwards: tuple[str, ...] = ()


def nanoseconds(time: float) -> int:
    """The time on the sequencers' grid."""
    return round(time * 1e9)


class Q1asmProgram:
    """A program that starts with all others in the cluster, and loops over shots and rounds."""

    def __init__(self, first: Shot, rounds: int) -> None:
        # A program that was stopped within a pulse has left its level on; the transmon must relax.
        self.lines = [f"move 0,{BIN}", "wait_sync 4", "set_awg_offs 0,0"]
        self._hold("upd_param", max(nanoseconds(first.reset_time), _SHORTEST_PERIOD))
        self.lines += [f"move {rounds},R3", "nop", "round: nop"]

    def add(
        self, shot: Shot, repeats: int, intermediate: float, operations: Iterable[TimedInstruction]
    ) -> None:
        """Each playing restarts the oscillator at ``intermediate`` Hz, 20 ns ahead of the shot."""
        label = f"shot{len(self.lines)}"
        self.lines += [f"move {repeats},R0", f"set_freq {round(4 * intermediate)}", f"{label}: nop"]
        timeline = [TimedInstruction(-LEAD, "upd_param", ("reset_ph",)), *operations]
        ends = [operation.time for operation in timeline[1:]] + [_period(shot) - LEAD]
        for operation, end in zip(timeline, ends, strict=True):
            if end - operation.time < SHORTEST:
                raise InputError(
                    f"a Qblox sequencer needs {SHORTEST} ns between the edges of a tone's pulses"
                )
            self.lines += operation.settings
            self._hold(operation.instruction, end - operation.time)
            self.lines += operation.afterwards
        self.lines.append(f"loop R0,@{label}")

    @property
    def text(self) -> str:
        """The whole program."""
        return "\n".join([*self.lines, "loop R3,@round", "stop"])

    def _hold(self, instruction: str, duration: int) -> None:
        """One instruction waits for 65 µs at most, and a loop does the rest."""
        loops, first = divmod(duration - SHORTEST, _LONGEST_WAIT)
        self.lines.append(f"{instruction}{',' if ' ' in instruction else ' '}{first + SHORTEST}")
        if loops:
            label = f"wait{len(self.lines)}"
            self.lines += [
                f"move {loops},R1",
                f"{label}: wait {_LONGEST_WAIT}",
                f"loop R1,@{label}",
            ]


def lead_phase(intermediate: float) -> float:
    """What an oscillator at this frequency (Hz) has gained when the shot begins, in radians."""
    return 2 * math.pi * intermediate * LEAD * 1e-9


def _period(shot: Shot) -> int:
    """The next shot's lead lies within the reset time."""
    last = max(pulse.end for pulse in (*shot.drive, shot.readout))
    least = max(nanoseconds(last) + SHORTEST + LEAD, _SHORTEST_PERIOD)
    if (period := nanoseconds(shot.period)) < least:
        raise short_rest_error(
            f"a Qblox sequencer needs this shot to last for at least "
            f"{show(least * 1e-9, 's')} in all"
        )
    return period

"""What reaches the chip down its two lines in one shot, and the order of the shots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamalab.arrays import Integers
from lamalab.control import Program, Pulse, Waveform


@dataclass(frozen=True, eq=False)
class Signals:
    """The drive as samples, or as the ideal AWG's impulses, and the readout pulse's samples.

    ``readout`` counts its samples from ``trigger``. Times are in seconds from the shot's start.
    """

    drive: Waveform | tuple[Pulse, ...]
    readout: Waveform
    trigger: float
    period: float

    @cached_property
    def readout_duration(self) -> float:
        """How long (s) the readout pulse lasts."""
        stop = max((burst.stop for burst in self.readout.bursts), default=0)
        return stop / self.readout.sample_rate

    @cached_property
    def rest(self) -> float:
        """The time (s) from the end of the readout pulse to the next shot."""
        return self.period - self.trigger - self.readout_duration


class Playlist:
    """A program that is being played, with the signals of each of its shots."""

    def __init__(self, program: Program, signals: list[Signals]) -> None:
        self._program, self._signals = program, signals
        kinds: dict[Waveform, int] = {}
        self._readouts = np.array([kinds.setdefault(shot.readout, len(kinds)) for shot in signals])
        self.played = 0
        self.left = program.triggers

    def stop(self) -> None:
        """Drop the shots that are not played yet."""
        self.left = 0

    def take(self, most: int, most_new: int) -> tuple[list[Signals], Integers]:
        """The next playings that share a readout pulse: their shots, and which one each is.

        There are at most ``most``, and at most ``most_new`` shots play for the first time.
        """
        program = self._program
        entries = program.entries(self.played, min(most, self.left))
        ends = self._readouts[entries] != self._readouts[entries[0]]
        if self.played < program.triggers // program.rounds:
            ends |= entries >= entries[0] + most_new
        if ends.any():
            entries = entries[: ends.argmax()]
        self.played += len(entries)
        self.left -= len(entries)
        used, order = np.unique(entries, return_inverse=True)
        return [self._signals[entry] for entry in used.tolist()], order

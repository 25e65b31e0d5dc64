"""A simulated digitizer, triggered by a simulated AWG."""

from collections import deque
from typing import Any

from pydantic import Field

from lamalab.arrays import Complexes
from lamalab.control import Digitizer, Program, Pulse, demodulate, find_part
from lamalab.errors import InputError, InstrumentError
from lamalab.units import Hertz, show
from lamalab.validation import Record
from lamalab_drivers.identity import Identified
from lamalab_drivers.simulated.awg import Playlist, SimulatedAwg
from lamalab_drivers.simulated.signals import Signals

_BUFFER_SAMPLES = 400_000
_BUFFER_SHOTS = 100  # different ones, each of which the chip has to solve


class _Options(Record):
    sample_rate: Hertz = Field(250e6, ge=1e6, le=1e11)


class SimulatedDigitizer(Identified, Digitizer):
    """Records the chip's reflection, mixed down with the AWG's readout oscillator.

    The shots are simulated as they are fetched, a buffer at a time.
    """

    def __init__(self, name: str, awg: str | SimulatedAwg, **options: Any) -> None:
        self._options = _Options.read(options)
        self._awg = find_part("awg", awg, SimulatedAwg)
        super().__init__(name, metadata=self._options.model_dump())
        self._expected: deque[tuple[Pulse, int]] = deque()
        self._playing: Playlist = deque()

    def check(self, program: Program) -> None:
        for shot in program.shots:
            self._check(shot.readout)

    def arm(self, program: Program) -> None:
        self.disarm()
        self.check(program)
        for shot, repeats in zip(program.shots, program.repeats, strict=True):
            self._expected.append((shot.readout, repeats))
        self._awg.on_start = self._connect

    def fetch(self) -> Complexes:
        if not (self._expected and self._playing):
            raise InstrumentError(f"{self.name} got no trigger; arm it first, then start the AWG")
        pulse, rate = self._expected[0][0], self._options.sample_rate
        length = round(pulse.duration * rate)
        shots, repeats = self._take(max(1, _BUFFER_SAMPLES // length))
        traces = self._awg.chip.answer(shots, repeats, rate, length)
        return demodulate(traces, rate, pulse.frequency - self._awg.readout_lo.cache.get())

    def disarm(self) -> None:
        self._awg.on_start = None
        self._expected, self._playing = deque(), deque()

    def _check(self, pulse: Pulse) -> None:
        rate = self._options.sample_rate
        if pulse.duration * rate < 1:
            raise InputError("readout.duration: it is shorter than one sample of the digitizer")
        if abs(pulse.frequency - self._awg.readout_lo.cache.get()) >= rate / 2:
            raise InputError(
                f"readout.frequency: the digitizer sees only ±{show(rate / 2, 'Hz')} "
                "around the AWG's readout_lo"
            )

    def _connect(self, playing: Playlist) -> None:
        self._playing = playing

    def _take(self, room: int) -> tuple[list[Signals], list[int]]:
        """The next buffer's shots, which all have the same readout pulse."""
        readout = self._playing[0][0].readout
        shots: list[Signals] = []
        repeats = []
        while room and self._playing and self._expected and len(shots) < _BUFFER_SHOTS:
            if self._playing[0][0].readout is not readout:
                break
            (shot, left), (pulse, _) = self._playing.popleft(), self._expected.popleft()
            count = min(left, room)
            if left > count:
                self._playing.appendleft((shot, left - count))
                self._expected.appendleft((pulse, left - count))
            shots.append(shot)
            repeats.append(count)
            room -= count
        return shots, repeats

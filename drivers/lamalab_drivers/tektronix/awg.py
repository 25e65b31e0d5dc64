"""Two IQ pairs and a marker of an AWG5208 as lamalab's AWG."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from qcodes.instrument_drivers.tektronix import TektronixAWG5208

from lamalab.control import AwgLimits, Program, Shot, find_part
from lamalab.errors import InputError
from lamalab_drivers.batching import BATCH_TIME, MarkerAwg, round_fits, written_out
from lamalab_drivers.oscillator import Oscillator
from lamalab_drivers.tektronix.connection import ScpiConnection
from lamalab_drivers.tektronix.options import TektronixOptions
from lamalab_drivers.tektronix.sequence import SeqxFile
from lamalab_drivers.tektronix.tracks import TrackRenderer

_MOST_SHOTS = 1000
_LATENCY = 1.0  # s, a guess
_READOUT_PER_BATCH = 2e-3  # s; it keeps a digitizer's buffer to some megabytes
_MOST_PER_BATCH = 4096
_PRELOADED_SAMPLES = 10_000_000


class TektronixAwg(MarkerAwg):
    """Wraps the QCoDeS ``driver`` of an AWG5208. The keywords are those of `TektronixOptions`."""

    plays_rounds = True

    def __init__(self, name: str, driver: str | TektronixAWG5208, **keywords: Any) -> None:
        self._options = options = TektronixOptions.read(keywords)
        self._connection = ScpiConnection(find_part("driver", driver, TektronixAWG5208), options)
        self._oscillators = drive, readout = (
            Oscillator("drive", options.drive.lo, options.drive.lo_switch),
            Oscillator("readout", options.readout.lo, options.readout.lo_switch),
        )
        super().__init__(name, options.timeout, metadata=options.model_dump())
        self.drive_lo = self.add_parameter("drive_lo", unit="Hz", get_cmd=drive.refresh)
        self.readout_lo = self.add_parameter("readout_lo", unit="Hz", get_cmd=readout.refresh)
        self.output = self.add_parameter(
            "output", label="Outputs on", get_cmd=self._connection.any_output_on
        )
        self._announced: Iterator[Shot] = iter(())
        self._sequence: SeqxFile | None = None
        self._running = False
        self._on = True  # a crashed program may have left them so
        self.stop()
        self._connection.configure()

    @property
    def limits(self) -> AwgLimits:
        grid = 1 / self._options.sample_rate
        return AwgLimits(grid, self._options.longest_shot, _MOST_SHOTS, latency=_LATENCY)

    def check(self, program: Program) -> None:
        self.limits.check(program)
        if not self._on:
            self.drive_lo.get()
            self.readout_lo.get()
        renderer = self._renderer
        SeqxFile(self.batches(program), renderer)
        for shot in program.shots:
            renderer.check(shot)

    def preload(self, shots: Iterable[Shot]) -> None:
        self._announced = itertools.islice(shots, self._options.preload)

    def can_loop(self, program: Program) -> bool:
        self.limits.check(program)
        return self.plays_rounds and (len(program.shots) == 1 or _loops(program))

    def batches(self, program: Program) -> list[Program]:
        period = max(shot.period for shot in program.shots)
        most = max(1, min(int(BATCH_TIME / period), _most_records(program)))
        if program.rounds > 1 and _loops(program):
            count = math.ceil(program.rounds / max(1, most // sum(program.repeats)))
            return [replace(program, rounds=math.ceil(program.rounds / count))] * count
        program = written_out(program)
        size = math.ceil(program.triggers / math.ceil(program.triggers / most))
        *others, last = program.repeats
        padded = Program(program.shots, (*others, last + -program.triggers % size))
        return list(padded.split(size))

    def send_trigger(self) -> None:
        self._connection.trigger()

    @property
    def _renderer(self) -> TrackRenderer:
        options, (drive, readout) = self._options, self._oscillators
        mixers = (options.drive.mixer, options.readout.mixer)
        return TrackRenderer(options.sample_rate, drive.frequency, readout.frequency, *mixers)

    def _load(self, batches: list[Program]) -> None:
        held, renderer = self._sequence, self._renderer
        known = held and held.renderer == renderer and held.entries.keys() >= set(batches)
        if known and (self._running or self._connection.still_loaded()):
            return
        try:
            sequence = SeqxFile([*batches, *self._preloaded(batches[0])], renderer)
        except InputError:
            sequence = SeqxFile(batches, renderer)
        self._sequence, self._running = None, False
        self._connection.load(sequence.pack())
        self._sequence = sequence

    def _preloaded(self, like: Program) -> Iterator[Program]:
        """The shots from `preload` that can be played, each as often as the one in hand."""
        renderer, room = self._renderer, _PRELOADED_SAMPLES
        for shot in self._announced if len(like.shots) == 1 else ():
            batch = Program((shot,), like.repeats)
            try:
                self.limits.check(batch)
                renderer.check(shot)
            except InputError:
                continue
            if (room := room - renderer.length(shot)) < 0:
                return
            yield batch

    def _play(self, batch: Program) -> None:
        assert self._sequence is not None
        self._connection.trigger(self._sequence.entries[batch])

    def _idle(self) -> bool:
        return self._connection.waiting()

    def _switch_on(self) -> None:
        if not self._on:
            self._on = True
            for oscillator in self._oscillators:
                oscillator.switch(True)
        if not self._running:
            self._connection.run()
            self._running = True

    def _switch_off(self) -> None:
        self._running = False
        if self._on:
            with ExitStack() as stack:
                for oscillator in self._oscillators:
                    stack.callback(oscillator.switch, False)
                self._connection.switch_off()
            self._on = False


def _most_records(program: Program) -> int:
    readout = max(shot.readout.duration for shot in program.shots)
    return min(int(_READOUT_PER_BATCH / readout), _MOST_PER_BATCH)


def _loops(program: Program) -> bool:
    """Whether batches are whole rounds. The rounds of a single shot are simply its repeats."""
    return len(program.shots) > 1 and round_fits(program, _most_records(program))

"""Two IQ pairs and a marker of an AWG5208 as lamalab's AWG."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from qcodes.instrument_drivers.tektronix import TektronixAWG5208

from lamalab.arrays import Floats
from lamalab.control import AwgLimits, Program, Shot, find_part
from lamalab.errors import InputError
from lamalab_drivers.batching import BATCH_TIME, MarkerAwg, equal_batches, round_fits, written_out
from lamalab_drivers.oscillator import Oscillator
from lamalab_drivers.tektronix.connection import ScpiConnection
from lamalab_drivers.tektronix.options import TektronixOptions
from lamalab_drivers.tektronix.sequence import SeqxFile, SeqxPlace
from lamalab_drivers.tektronix.tracks import TrackRenderer

_MOST_SHOTS = 1000
_LATENCY = 10.0  # s to load and arm 50 shots, at 0.65 s a megabyte and 0.16 s a step
_READOUT_PER_BATCH = 2e-3  # s; it keeps an unknown digitizer's buffer to some megabytes
_MOST_PER_ROUND = 4096
_MOST_PER_BATCH = 2**17
_PRELOADED_SAMPLES = 10_000_000


class TektronixAwg(MarkerAwg):
    """Wraps the QCoDeS ``driver`` of an AWG5208. The keywords are those of `TektronixOptions`."""

    plays_rounds = streams = True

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
        self._running = self._marked = False
        self._step = 1  # at which the running sequence waits, or will wait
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
        for shot in program.shots:
            renderer.check(shot)
        SeqxFile(self.batches(program), renderer, marked=self._marked)

    def preload(self, shots: Iterable[Shot]) -> None:
        self._announced = itertools.islice(shots, self._options.preload)

    def can_loop(self, program: Program) -> bool:
        self.limits.check(program)
        return self.plays_rounds and (len(program.shots) == 1 or self._loops(program))

    def batches(self, program: Program) -> list[Program]:
        loops = len(program.shots) == 1 or (program.rounds > 1 and self._loops(program))
        mean = program.round_duration / sum(program.repeats)
        period = mean if loops else max(shot.period for shot in program.shots)
        most = max(1, min(int(BATCH_TIME / period), self._room(program)))
        if loops:
            return equal_batches(program, most)
        program = written_out(program)
        size = math.ceil(program.triggers / math.ceil(program.triggers / most))
        *others, last = program.repeats
        padded = Program(program.shots, (*others, last + -program.triggers % size))
        return list(padded.split(size))

    def send_trigger(self) -> None:
        assert self._sequence is not None
        places = self._sequence.lone_triggers
        self._trigger(places.get(self._step) or places[max(places)])

    def mark_batches(self) -> bool:
        self._marked, self._sequence = True, None
        return True

    def trigger_times(self, batch: Program) -> Floats:
        assert self._sequence is not None
        return self._sequence.trigger_times(batch)

    def _room(self, program: Program) -> int:
        """The triggers that the digitizer can record in one batch."""
        if self.most_records is not None:
            return min(self.most_records(program), _MOST_PER_BATCH)
        readout = max(shot.readout.duration for shot in program.shots)
        return min(int(_READOUT_PER_BATCH / readout), _MOST_PER_ROUND, _MOST_PER_BATCH)

    def _loops(self, program: Program) -> bool:
        """Whether a whole round fits a batch, and a subsequence."""
        return round_fits(program, min(self._room(program), _MOST_PER_ROUND))

    def _trigger(self, place: SeqxPlace) -> None:
        if self._step != place.step:
            self._connection.jump(place)
        self._connection.trigger()
        self._step = place.following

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
            sequence = SeqxFile(batches, renderer, self._preloaded(batches[0]), marked=self._marked)
        except InputError:
            sequence = SeqxFile(batches, renderer, marked=self._marked)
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
        self._trigger(self._sequence.entries[batch])

    def _idle(self) -> bool:
        return self._connection.waiting()

    def _switch_on(self) -> None:
        if not self._on:
            self._on = True
            for oscillator in self._oscillators:
                oscillator.switch(True)
        if not self._running:
            assert self._sequence is not None
            self._connection.run(self._sequence.steps)
            self._running, self._step = True, 1

    def _switch_off(self) -> None:
        self._running = False
        if self._on:
            with ExitStack() as stack:
                for oscillator in self._oscillators:
                    stack.callback(oscillator.switch, False)
                self._connection.switch_off()
            self._on = False

"""Two IQ pairs and a marker of an AWG5208 as lamalab's AWG."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from qcodes.instrument_drivers.tektronix import TektronixAWG5208

from lamalab.control import AwgLimits, Program, Shot, find_part
from lamalab.errors import InputError
from lamalab_drivers.batching import BATCH_TIME, MarkerAwg
from lamalab_drivers.oscillator import Oscillator
from lamalab_drivers.tektronix.link import Link
from lamalab_drivers.tektronix.options import Options
from lamalab_drivers.tektronix.sequence import Sequence
from lamalab_drivers.tektronix.tracks import Sampler

_MOST_SHOTS = 1000
_LATENCY = 1.0  # s, a guess
_READOUT_PER_BATCH = 2e-3  # s; it keeps a digitizer's buffer to some megabytes
_MOST_PER_BATCH = 4096
_PRELOADED_SAMPLES = 10_000_000


class TektronixAwg(MarkerAwg):
    """Wraps the QCoDeS ``driver`` of an AWG5208. The keywords are those of `Options`."""

    def __init__(self, name: str, driver: str | TektronixAWG5208, **keywords: Any) -> None:
        self._options = options = Options.read(keywords)
        self._link = Link(find_part("driver", driver, TektronixAWG5208), options)
        self._oscillators = drive, readout = (
            Oscillator("drive", options.drive.lo, options.drive.lo_switch),
            Oscillator("readout", options.readout.lo, options.readout.lo_switch),
        )
        super().__init__(name, options.timeout, metadata=options.model_dump())
        self.drive_lo = self.add_parameter("drive_lo", unit="Hz", get_cmd=drive.refresh)
        self.readout_lo = self.add_parameter("readout_lo", unit="Hz", get_cmd=readout.refresh)
        self.output = self.add_parameter(
            "output", label="Outputs on", get_cmd=self._link.any_output_on
        )
        self._foreseen: Iterator[Shot] = iter(())
        self._sequence: Sequence | None = None
        self._running = False
        self._on = True  # a crashed program may have left them so
        self.stop()
        self._link.configure()

    @property
    def limits(self) -> AwgLimits:
        grid = 1 / self._options.sample_rate
        return AwgLimits(grid, self._options.longest_shot, _MOST_SHOTS, latency=_LATENCY)

    def check(self, program: Program) -> None:
        self.limits.check(program)
        if not self._on:
            self.drive_lo.get()
            self.readout_lo.get()
        sampler = self._sampler
        Sequence(self.batches(program), sampler)
        for shot in program.shots:
            sampler.check(shot)

    def preload(self, shots: Iterable[Shot]) -> None:
        self._foreseen = itertools.islice(shots, self._options.preload)

    def batches(self, program: Program) -> list[Program]:
        period = max(shot.period for shot in program.shots)
        readout = max(shot.readout.duration for shot in program.shots)
        most = int(min(BATCH_TIME / period, _READOUT_PER_BATCH / readout, _MOST_PER_BATCH))
        count = math.ceil(program.triggers / max(1, most))
        size = math.ceil(program.triggers / count)
        *others, last = program.repeats
        padded = Program(program.shots, (*others, last + -program.triggers % size))
        return list(padded.split(size))

    def send_trigger(self) -> None:
        self._link.trigger()

    @property
    def _sampler(self) -> Sampler:
        options, (drive, readout) = self._options, self._oscillators
        mixers = (options.drive.mixer, options.readout.mixer)
        return Sampler(options.sample_rate, drive.frequency, readout.frequency, *mixers)

    def _load(self, batches: list[Program]) -> None:
        held, sampler = self._sequence, self._sampler
        known = held and held.sampler == sampler and held.entries.keys() >= set(batches)
        if known and (self._running or self._link.still_loaded()):
            return
        try:
            sequence = Sequence([*batches, *self._likely(batches[0])], sampler)
        except InputError:
            sequence = Sequence(batches, sampler)
        self._sequence, self._running = None, False
        self._link.load(sequence.pack())
        self._sequence = sequence

    def _likely(self, like: Program) -> Iterator[Program]:
        """The foreseen shots that can be played, each as often as the one in hand."""
        sampler, room = self._sampler, _PRELOADED_SAMPLES
        for shot in self._foreseen if len(like.shots) == 1 else ():
            batch = Program((shot,), like.repeats)
            try:
                self.limits.check(batch)
                sampler.check(shot)
            except InputError:
                continue
            if (room := room - sampler.length(shot)) < 0:
                return
            yield batch

    def _play(self, batch: Program) -> None:
        assert self._sequence is not None
        self._link.trigger(self._sequence.entries[batch])

    def _idle(self) -> bool:
        return self._link.waiting()

    def _switch_on(self) -> None:
        if not self._on:
            self._on = True
            for oscillator in self._oscillators:
                oscillator.switch(True)
        if not self._running:
            self._link.run()
            self._running = True

    def _switch_off(self) -> None:
        self._running = False
        if self._on:
            with ExitStack() as stack:
                for oscillator in self._oscillators:
                    stack.callback(oscillator.switch, False)
                self._link.switch_off()
            self._on = False

"""An ATS9360 that records I on channel A and Q on channel B, as lamalab's digitizer."""

import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9360
from qcodes.instrument_drivers.AlazarTech.constants import max_buffer_size

from lamalab.arrays import Complexes
from lamalab.control import Program, Pulse, find_part
from lamalab.errors import InputError, InstrumentError
from lamalab.units import Hertz, Seconds, Volts, show
from lamalab.validation import Record
from lamalab_drivers.alazar.alignment import AlignmentCheck, unproven_warning
from lamalab_drivers.alazar.capture import BYTES_PER_SAMPLE, FOOTER_SAMPLES, Capture, has_footers
from lamalab_drivers.batching import BatchedDigitizer, MarkerAwg
from lamalab_drivers.faults import reporting, saturation_warning, short_rest_error

_RANGE = 0.4  # V
_TRIGGER_RANGE = 2.5  # V
_TOP_CODE = 2**12 - 1
_SHORTEST_RECORD, _RECORD_STEP, _DELAY_STEP = 256, 128, 8
_REARMING = 256  # samples after a record in which the card may miss a trigger
_TRANSFER_TIME = 1e-3  # s for the last record to reach the buffer
_CHUNK = 2**16  # samples at a time, which stay in the processor's cache


class AlazarOptions(Record):
    sample_rate: Hertz = Field(500e6, ge=1e6, le=1.8e9)
    reference: Literal["external", "internal"] = "external"
    trigger_level: Volts = Field(0.5, gt=0, lt=_TRIGGER_RANGE)
    cable_delay: Seconds = Field(0.0, ge=0, le=1e-4)
    timeout: Seconds = Field(1.0, gt=0)
    timestamps: bool = True


class AlazarDigitizer(BatchedDigitizer):
    """Wraps the QCoDeS ``driver`` of an ATS9360, and demodulates in software.

    One lost or stray trigger would shift all later records. A buffer therefore has room for a
    batch's triggers and one more. When the batch is over it must not be full, and after one more
    trigger it must be. Then every record's timestamp must fit the times at which the AWG sent them.
    """

    plays_rounds = streams = True

    def __init__(
        self, name: str, driver: str | AlazarTechATS9360, awg: str | MarkerAwg, **options: Any
    ) -> None:
        self._options = AlazarOptions.read(options)
        self._card = find_part("driver", driver, AlazarTechATS9360)
        self._awg = find_part("awg", awg, MarkerAwg)
        delay = round(self._options.cable_delay * self._options.sample_rate)
        self._skipped = delay % _DELAY_STEP
        self._settings = _settings(self._options, delay - self._skipped)
        self._capture: Capture | None = None
        metadata = self._options.model_dump()
        super().__init__(name, self._awg, self._options.cable_delay, metadata=metadata)
        for key in ("sample_rate", "external_sample_rate"):
            try:
                self._card.parameters[key].validate(self._settings[key])
            except (ValueError, TypeError):
                raise InputError(
                    f"sample_rate: the card has no {show(self._options.sample_rate, 'Hz')} with an "
                    f"{self._options.reference} reference; 500 MHz and 1 GHz work with either"
                ) from None
        self._configure()
        wanted = self._options.timestamps and has_footers(self._card)
        self._timed = wanted and self._awg.mark_batches()
        self._extra = 1 + self._timed  # records without a shot in each buffer
        self._awg.most_records = self._most_records

    def check(self, program: Program) -> None:
        super().check(program)
        rate, samples = self._options.sample_rate, self._samples(program)
        busy = self._options.cable_delay + (samples + _REARMING) / rate
        carrier = self._awg.readout_lo.cache.get()
        for shot in program.shots:
            if shot.readout.duration * rate < 1:
                raise InputError("readout.duration: it is shorter than one sample of the digitizer")
            if abs(shot.readout.frequency - carrier) >= rate / 2:
                raise InputError(
                    f"readout.frequency: {self.name} sees only ±{show(rate / 2, 'Hz')} around the "
                    f"local oscillator at {show(carrier, 'Hz')}"
                )
            if shot.readout.duration + shot.reset_time < busy:
                raise short_rest_error(f"{self.name} needs {show(busy, 's')} between triggers")
        if self._awg.batches(program)[0].triggers > self._most_records(program):
            raise InputError(f"readout.duration: the records do not fit {self.name}'s buffer")

    def _most_records(self, program: Program) -> int:
        return int(max_buffer_size) // (self._samples(program) * BYTES_PER_SAMPLE) - self._extra

    def _begin(self, batches: list[Program]) -> None:
        card = self._card
        if any(card.parameters[key].cache.get() != value for key, value in self._settings.items()):
            self._configure()
        if not self._timed:
            self.warnings.add(unproven_warning(card.name))
        records, samples = batches[0].triggers + self._extra, max(map(self._samples, batches))
        self._capture = Capture(card, records, samples, self._timed)
        self._alignment = AlignmentCheck(card.name, self._options.sample_rate)
        with reporting(f"{card.name} cannot be armed"):
            self._capture.start()

    def _expect(self, batch: Program) -> None:
        assert self._capture is not None
        with reporting(f"{self._card.name} failed"):
            self._capture.post()

    def _collect(self, batch: Program) -> Complexes:
        return self._take(batch)()

    def _take(self, batch: Program) -> Callable[[], Complexes]:
        assert self._capture is not None
        time.sleep(_TRANSFER_TIME)
        with reporting(f"{self._card.name} failed"):
            if self._capture.full():
                raise InstrumentError(
                    f"{self._card.name} got a stray trigger: more than the "
                    f"{batch.triggers + self._timed} sent. "
                    "Check the trigger line for noise and ringing, and trigger_level"
                )
            self._awg.send_trigger()
            self._capture.wait(self._options.timeout)
        return functools.partial(self._checked_points, batch, self._capture, self._capture.records)

    def _checked_points(
        self, batch: Program, capture: Capture, records: NDArray[np.uint16]
    ) -> Complexes:
        if self._timed:
            stamps, sent = capture.timestamps(records)[:-1], self._awg.trigger_times(batch)
            if (pause := self._alignment.check(stamps, sent, batch.duration)) is not None:
                self._awg.correct_pause(pause)
        pulses = (shot.readout._replace(start=0.0) for shot in batch.shots)
        rounds = records[: batch.triggers].reshape(batch.rounds, -1, *records.shape[1:])
        points, first = [], 0
        for pulse, alike in itertools.groupby(zip(pulses, batch.repeats, strict=True), _pulse):
            count = sum(repeats for _, repeats in alike)
            points.append(self._points(rounds[:, first : first + count], pulse))
            first += count
        return np.concatenate(points, axis=1).ravel()

    def _end(self) -> None:
        if self._capture is not None:
            with reporting(f"{self._card.name} cannot be stopped"):
                self._capture.abort()
            self._capture = None  # only now may its memory go

    def _points(self, records: NDArray[np.uint16], pulse: Pulse) -> Complexes:
        """`demodulate` for words by round, record, sample and channel.

        Without a reset the card delivers 700 MB/s, so it is one real matrix product, in chunks.
        """
        rate = self._options.sample_rate
        length = round(pulse.duration * rate)
        intermediate = pulse.frequency - self._awg.readout_lo.cache.get()
        reference = np.exp(-2j * np.pi * intermediate * (np.arange(length) + 0.5) / rate)
        reference *= 2 * _RANGE / (16 * _TOP_CODE) / length
        weights = np.outer(reference, [1, 1j]).reshape(-1, 1).view(float).astype(np.float32)
        rows = records.reshape(-1, 2 * records.shape[2])
        sums, size = np.empty((len(rows), 2)), max(1, _CHUNK // length)
        for first in range(0, len(rows), size):
            words = rows[first : first + size, 2 * self._skipped : 2 * (self._skipped + length)]
            if words.min() >> 4 == 0 or words.max() >> 4 == _TOP_CODE:
                self.warnings.add(saturation_warning(self._card.name))
            sums[first : first + size] = words.astype(np.float32) @ weights
        sums -= 16 * _TOP_CODE / 2 * weights.sum(axis=0, dtype=float)
        return sums.view(complex).reshape(records.shape[:2])

    def _samples(self, program: Program) -> int:
        longest = max(shot.readout.duration for shot in program.shots)
        needed = self._skipped + round(longest * self._options.sample_rate) + FOOTER_SAMPLES
        return max(_SHORTEST_RECORD, _RECORD_STEP * math.ceil(needed / _RECORD_STEP))

    def _configure(self) -> None:
        card = self._card
        with reporting(f"{card.name} cannot be set up; check its reference clock"), card.syncing():
            for key, value in self._settings.items():
                card.parameters[key].set(value)


def _pulse(entry: tuple[Pulse, int]) -> Pulse:
    return entry[0]


def _settings(options: AlazarOptions, trigger_delay: int) -> dict[str, object]:
    external, rate = options.reference == "external", round(options.sample_rate)
    return {
        "clock_source": "EXTERNAL_CLOCK_10MHz_REF" if external else "INTERNAL_CLOCK",
        "external_sample_rate": rate if external else "UNDEFINED",
        "sample_rate": "UNDEFINED" if external else rate,
        "decimation": 1,
        "trigger_operation": "TRIG_ENGINE_OP_J",
        "trigger_engine1": "TRIG_ENGINE_J",
        "trigger_source1": "EXTERNAL",
        "trigger_slope1": "TRIG_SLOPE_POSITIVE",
        "trigger_level1": round(128 + 127 * options.trigger_level / _TRIGGER_RANGE),
        "trigger_source2": "DISABLE",
        "external_trigger_coupling": "DC",
        "external_trigger_range": "ETR_2V5",
        "trigger_delay": trigger_delay,
        "timeout_ticks": 0,  # with any other value the card triggers itself
    }

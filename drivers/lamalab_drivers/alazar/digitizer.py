"""An ATS9360 that records I on channel A and Q on channel B, as lamalab's digitizer."""

import itertools
import math
import time
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9360
from qcodes.instrument_drivers.AlazarTech.constants import max_buffer_size

from lamalab.arrays import Complexes
from lamalab.control import Program, Pulse, demodulate, find_part
from lamalab.errors import InputError, InstrumentError
from lamalab.units import Hertz, Seconds, Volts, show
from lamalab.validation import Record
from lamalab_drivers.alazar.capture import BYTES_PER_SAMPLE, Capture
from lamalab_drivers.batching import BatchedDigitizer, MarkerAwg
from lamalab_drivers.faults import reporting, saturation_warning

_RANGE = 0.4  # V
_TRIGGER_RANGE = 2.5  # V
_TOP_CODE = 2**12 - 1
_SHORTEST_RECORD, _RECORD_STEP, _DELAY_STEP = 256, 128, 8
_REARMING = 256  # samples after a record in which the card may miss a trigger
_TRANSFER_TIME = 1e-3  # s for the last record to reach the buffer


class AlazarOptions(Record):
    sample_rate: Hertz = Field(500e6, ge=1e6, le=1.8e9)
    reference: Literal["external", "internal"] = "external"
    trigger_level: Volts = Field(0.5, gt=0, lt=_TRIGGER_RANGE)
    cable_delay: Seconds = Field(0.0, ge=0, le=1e-4)
    timeout: Seconds = Field(1.0, gt=0)


class AlazarDigitizer(BatchedDigitizer):
    """Wraps the QCoDeS ``driver`` of an ATS9360, and demodulates in software.

    Records carry no numbers, so one lost or stray trigger would shift all later ones. A buffer
    therefore has room for a batch and one record more. When the batch is over it must not be
    full, and after one more trigger it must be.
    """

    plays_rounds = True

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
                raise InputError(
                    f"readout.reset_time: {self.name} needs {show(busy, 's')} between triggers"
                )
        if (
            self._awg.batches(program)[0].triggers + 1
        ) * samples * BYTES_PER_SAMPLE > max_buffer_size:
            raise InputError(f"readout.duration: the records do not fit {self.name}'s buffer")

    def _begin(self, batches: list[Program]) -> None:
        card = self._card
        if any(card.parameters[key].cache.get() != value for key, value in self._settings.items()):
            self._configure()
        self._capture = Capture(card, batches[0].triggers + 1, max(map(self._samples, batches)))
        with reporting(f"{card.name} cannot be armed"):
            self._capture.start(len(batches))

    def _expect(self, batch: Program) -> None:
        assert self._capture is not None
        with reporting(f"{self._card.name} failed"):
            self._capture.post()

    def _collect(self, batch: Program) -> Complexes:
        assert self._capture is not None
        time.sleep(_TRANSFER_TIME)
        with reporting(f"{self._card.name} failed"):
            if self._capture.full():
                raise InstrumentError(
                    f"{self._card.name} got a stray trigger: more than the {batch.triggers} sent. "
                    "Check the trigger line for noise and ringing, and trigger_level"
                )
            self._awg.send_trigger()
            self._capture.wait(self._options.timeout)
        pulses = (shot.readout._replace(start=0.0) for shot in batch.shots)
        records = self._capture.records[: batch.triggers]
        rounds = records.reshape(batch.rounds, -1, *records.shape[1:])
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
        rate = self._options.sample_rate
        codes = records[:, :, self._skipped : self._skipped + round(pulse.duration * rate)] >> 4
        if codes.min() == 0 or codes.max() == _TOP_CODE:
            self.warnings.add(saturation_warning(self._card.name))
        volts = (codes.astype(np.float32) - _TOP_CODE / 2) * (2 * _RANGE / _TOP_CODE)
        intermediate = pulse.frequency - self._awg.readout_lo.cache.get()
        return demodulate(volts.view(np.complex64)[..., 0], rate, intermediate)

    def _samples(self, program: Program) -> int:
        longest = max(shot.readout.duration for shot in program.shots)
        needed = self._skipped + round(longest * self._options.sample_rate)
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

"""QCoDeS's simulated ATS API, with the triggers, timestamps, time-outs and limits that it lacks."""

import ctypes
from types import SimpleNamespace

import numpy as np
from qcodes.instrument.mockers.simulated_ats_api import SimulatedATS9360API
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9360
from qcodes.instrument_drivers.AlazarTech.constants import ERROR_CODES, AlazarParameter

from lamalab_drivers.simulated.readout import RecordFormat
from stand_ins.bench import CABLE_DELAY, Bench

ATTENUATOR = 0.2  # at 1 GS/s, the chip's white noise alone would saturate the card

_INTERLEAVED, _FOOTERS = 0x1000, 0x10000
_SAMPLES_PER_COUNT = 8
_MID_SCALE = 2048 << 4


class Card(AlazarTechATS9360):
    """The stock driver, on the bench's API."""

    def __init__(self, name, **keywords):
        super().__init__(name, api=Bench.current.card, **keywords)
        self.api.driver = self


class Api(SimulatedATS9360API):
    def __init__(self, dll_path):
        super().__init__(dll_path, buffer_generator=self._fill)
        self.armed, self.posted, self.acquisitions = False, [], 0
        self._dll = SimpleNamespace(AlazarExtractTimeDomainNPTFooters=self._extract_footers)

    def set_capture_clock(self, handle, source, rate, *others):
        self.rate = rate()
        return super().set_capture_clock(handle, source, rate, *others)

    def before_async_read(self, handle, channels, offset, samples, records, total, flags):
        assert not self.armed, "the last acquisition was not aborted"
        if samples < 256 or samples % 128 or samples * records * 4 > 64 * 2**20:
            raise _error(513)
        assert (channels, flags & _INTERLEAVED) == (3, _INTERLEAVED)
        assert self.driver._parameters_synced
        assert self.driver.timeout_ticks() == 0
        self.samples, self.records, self.footers = samples, records, flags & _FOOTERS
        assert total == 0x7FFFFFFF, "only endless acquisitions are imitated"
        self.memory = np.empty((0, samples, 2), np.uint16)

    def post_async_buffer(self, handle, buffer, length):
        assert length == self.samples * self.records * 4
        assert buffer.value % 4096 == 0
        self.posted.append(buffer.value)
        return super().post_async_buffer(handle, buffer, length)

    def start_capture(self, handle):
        self.armed = True
        self.acquisitions += 1

    def abort_async_read(self, handle):
        self.armed, self.posted = False, []
        self.buffers.clear()

    def get_parameter(self, handle, channel, parameter, answer):
        assert parameter == AlazarParameter.GET_ASYNC_BUFFERS_PENDING_FULL
        answer.contents.value = min(len(self.posted), len(self.memory) // self.records)

    def wait_async_buffer_complete(self, handle, buffer, timeout_in_ms):
        assert self.posted[0] == buffer.value
        if Bench.current.strikes("overflow"):
            raise _error(582)
        if len(self.memory) < self.records:
            raise _error(579)
        self.posted.pop(0)
        return super().wait_async_buffer_complete(handle, buffer, timeout_in_ms)

    def trigger(self, runs, times, level):
        """Record what follows the triggers at ``times``, if the card sees them.

        ``runs`` are pairs of shots and how many rounds of them are played.
        """
        bench = Bench.current
        if not self.armed or level < (self.driver.trigger_level1() - 128) / 127 * 2.5:
            return
        words = np.full((len(times), self.samples, 2), _MID_SCALE, np.uint16)
        late = round(CABLE_DELAY * self.rate) - self.driver.trigger_delay()
        assert 0 <= late < self.samples, "the record misses the reflection"
        record, first = RecordFormat(self.rate, self.samples - late), 0
        gain = 2 if bench.strikes("saturation") else ATTENUATOR

        def read(readout, history, pulse, _):
            if not pulse.bursts:
                return _MID_SCALE
            volts = readout.traces(history, pulse, record).view(np.float32)
            codes = np.rint(volts * (gain * 2047.5 / 0.4) + 2047.5).clip(0, 4095)
            return codes.astype(np.uint16).reshape(len(codes), -1, 2) << 4

        for shots, rounds in runs:
            if any(shot.readout.bursts for shot in shots):
                for rows, found in bench.answers(shots, rounds, read):
                    words[first + rows, late:] = found
            first += len(shots) * rounds
        if len(times) > 1 or runs[0][0][0].readout.bursts:
            words, times = self._spoilt(words, times)
        if self.footers:
            counts = (times * self.rate / _SAMPLES_PER_COUNT).astype(np.uint64) % 2**48
            words[:, -4:-2] = counts.view(np.uint16).reshape(-1, 2, 2)
        self.memory = np.concatenate([self.memory, words])

    def _spoilt(self, words, times):
        """``bench.slip`` says which trigger is lost, and before which one the stray one comes."""
        bench, (lost, stray) = Bench.current, Bench.current.slip
        both, kept = bench.strikes("lost and stray trigger"), np.ones(len(times), bool)
        kept[lost] = not (both or bench.strikes("lost trigger"))
        if both or bench.strikes("stray trigger"):
            words, kept = np.insert(words, stray, _MID_SCALE, axis=0), np.insert(kept, stray, True)
            times = np.insert(times, stray, times[stray] - 1.2e-6)
        return (words, times) if kept.all() else (words[kept], times[kept])

    def _fill(self, buffer):
        with Bench.current.clock.stopped():
            words, self.memory = self.memory[: self.records].ravel(), self.memory[self.records :]
            written = len(words) // 2 if Bench.current.strikes("short buffer") else len(words)
            buffer[:written] = words[:written]

    def _extract_footers(self, buffer, record_bytes, buffer_bytes, footers, count):
        """Fills in AlazarApi.h's NPTFooter: 24 bytes, of which the first 8 are the timestamp."""
        if not self.footers or Bench.current.strikes("old firmware"):
            return 601
        records = _memory(buffer, buffer_bytes.value).reshape(-1, record_bytes.value)
        _memory(footers, 24 * count.value).reshape(-1, 24)[:, :8] = records[: count.value, -16:-8]
        return 512


def _memory(address, size):
    return np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(address.value))


def _error(code):
    return RuntimeError(f"error {code}: {ERROR_CODES[code]} from function Alazar")

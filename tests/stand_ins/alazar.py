"""QCoDeS's simulated ATS API, with the triggers, time-outs and limits that it lacks."""

import numpy as np
from qcodes.instrument.mockers.simulated_ats_api import SimulatedATS9360API
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9360
from qcodes.instrument_drivers.AlazarTech.constants import ERROR_CODES, AlazarParameter

from stand_ins.bench import CABLE_DELAY, Bench

ATTENUATOR = 0.2  # at 1 GS/s, the chip's white noise alone would saturate the card

_INTERLEAVED = 0x1000


class Card(AlazarTechATS9360):
    """The stock driver, on the bench's API."""

    def __init__(self, name, **keywords):
        super().__init__(name, api=Bench.current.card, **keywords)
        self.api.driver = self


class Api(SimulatedATS9360API):
    def __init__(self, dll_path):
        super().__init__(dll_path, buffer_generator=self._fill)
        self.armed, self.posted, self.acquisitions = False, [], 0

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
        self.samples, self.records, self.left = samples, records, total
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

    def trigger(self, shots, count, level):
        """Record the chip's answers to ``count`` rounds of shots, if the card sees the triggers."""
        bench = Bench.current
        if not self.armed or level < (self.driver.trigger_level1() - 128) / 127 * 2.5:
            return
        traces = np.zeros((count * len(shots), self.samples), np.complex64)
        if shots[0].readout.bursts:
            bench.played += shots
            late = round(CABLE_DELAY * self.rate) - self.driver.trigger_delay()
            assert 0 <= late < self.samples, "the record misses the reflection"
            for index, shot in enumerate(shots):
                answers = bench.chip.answer([shot], [count], self.rate, self.samples - late)
                traces[index :: len(shots), late:] = answers
            if bench.strikes("lost trigger"):
                traces, bench.fault = traces[1:], None
            if bench.strikes("stray trigger"):
                traces, bench.fault = np.concatenate([0 * traces[:1], traces]), None
        volts = traces.view(np.float32).reshape(-1, self.samples, 2)[: self.left]
        gain = 2 if bench.strikes("saturation") else ATTENUATOR
        codes = np.round(volts * (gain * 2047.5 / 0.4) + 2047.5).clip(0, 4095).astype(np.uint16)
        self.memory, self.left = np.concatenate([self.memory, codes << 4]), self.left - len(codes)

    def _fill(self, buffer):
        words, self.memory = self.memory[: self.records].ravel(), self.memory[self.records :]
        written = len(words) // 2 if Bench.current.strikes("short buffer") else len(words)
        buffer[:written] = words[:written]


def _error(code):
    return RuntimeError(f"error {code}: {ERROR_CODES[code]} from function Alazar")

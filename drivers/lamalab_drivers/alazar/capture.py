"""One acquisition of an ATS9360, a buffer at a time.

QCoDeS's ``acquire`` blocks until the last buffer and cannot be stopped, and on Linux its buffers
point at freed memory, so this makes the same calls on the driver's ``api`` itself.
"""

import ctypes
import mmap

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9360
from qcodes.instrument_drivers.AlazarTech.constants import AlazarParameter

from lamalab.errors import InstrumentError

BYTES_PER_SAMPLE = 4  # two channels of 16 bits

_BOTH_CHANNELS = 3
_FLAGS = 0x200 | 0x1 | 0x1000  # no pre-trigger samples, started by a call, channels interleaved
# A code fills the upper 12 bits of a word, so no sample looks like this.
_UNWRITTEN = 0x0005


class Capture:
    """``records`` is the buffer: 16-bit words by record, sample and channel."""

    def __init__(self, card: AlazarTechATS9360, records: int, samples: int) -> None:
        self._name, self._api, self._handle = card.name, card.api, card._handle
        memory = mmap.mmap(-1, records * samples * BYTES_PER_SAMPLE)  # aligned to a page, for DMA
        self.records: NDArray[np.uint16] = np.frombuffer(memory, np.uint16).reshape(-1, samples, 2)
        self._address = ctypes.c_void_p(self.records.ctypes.data)

    def start(self, buffers: int) -> None:
        """Arm the card for this many buffers."""
        count, samples, _ = self.records.shape
        self._api.set_record_size(self._handle, 0, samples)
        self._api.before_async_read(
            self._handle, _BOTH_CHANNELS, 0, samples, count, count * buffers, _FLAGS
        )
        self.post()
        self._api.start_capture(self._handle)

    def post(self) -> None:
        """Hand the buffer to the card, marked so that a record which it skips will show."""
        self.records[:, -1] = _UNWRITTEN
        self._api.post_async_buffer(self._handle, self._address, self.records.nbytes)

    def full(self) -> bool:
        """Whether the card has filled the buffer."""
        count = ctypes.c_long()
        asked = AlazarParameter.GET_ASYNC_BUFFERS_PENDING_FULL
        self._api.get_parameter(self._handle, 0, asked, ctypes.pointer(count))
        return count.value > 0

    def wait(self, timeout: float) -> None:
        """Take the buffer back, with every record written anew."""
        try:
            self._api.wait_async_buffer_complete(self._handle, self._address, int(timeout * 1e3))
        except RuntimeError as error:
            if "ApiWaitTimeout" not in str(error):
                raise
            raise InstrumentError(
                f"{self._name} lost a trigger: it got fewer than the {len(self.records)} sent. "
                "Check the cable from the AWG's marker, and trigger_level"
            ) from None
        if missing := (self.records[:, -1] == _UNWRITTEN).any(axis=1).sum():
            raise InstrumentError(
                f"{self._name} returned a short buffer: {missing} of {len(self.records)} records "
                "were not written. Check the card's driver and its PCIe link"
            )

    def abort(self) -> None:
        """Make the card let go of the buffer."""
        self._api.abort_async_read(self._handle)

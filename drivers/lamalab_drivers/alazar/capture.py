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

from lamalab.arrays import Integers
from lamalab.errors import InstrumentError

BYTES_PER_SAMPLE = 4  # two channels of 16 bits
FOOTER_SAMPLES = 4
"""At the end of a record, which its footer overwrites."""

_BOTH_CHANNELS = 3
_FLAGS = 0x200 | 0x1 | 0x1000  # no pre-trigger samples, started by a call, channels interleaved
_FOOTERS = 0x10000
_ENDLESS = 0x7FFFFFFF  # records: until the acquisition is aborted
# A code fills the upper 12 bits of a word, so no sample looks like this.
_UNWRITTEN = 0x0005
_EXTRACT = "AlazarExtractTimeDomainNPTFooters"
_NPT_FOOTER = np.dtype(
    [("timestamp", "u8"), ("record", "u4"), ("frame", "u4"), ("aux_in", "i4")], align=True
)
_SUCCESS = 512


def has_footers(card: AlazarTechATS9360) -> bool:
    """Whether AlazarTech's library is new enough to read the triggers' timestamps."""
    return hasattr(getattr(card.api, "_dll", None), _EXTRACT)


class Capture:
    """Two buffers in turn, so that the host can read one while the card fills the other.

    ``records`` is the one last posted: 16-bit words by record, sample and channel.
    """

    def __init__(self, card: AlazarTechATS9360, records: int, samples: int, footers: bool) -> None:
        self._name, self._api, self._handle = card.name, card.api, card._handle
        self._footers = footers
        size = records * samples * BYTES_PER_SAMPLE
        # Mapped memory is aligned to a page, for DMA.
        self.records, self._spare = (
            np.frombuffer(mmap.mmap(-1, size), np.uint16).reshape(-1, samples, 2) for _ in range(2)
        )

    def start(self) -> None:
        """Arm the card."""
        count, samples, _ = self.records.shape
        flags = _FLAGS | _FOOTERS * self._footers
        self._api.set_record_size(self._handle, 0, samples)
        self._api.before_async_read(
            self._handle, _BOTH_CHANNELS, 0, samples, count, _ENDLESS, flags
        )
        self.post()
        self._api.start_capture(self._handle)

    def post(self) -> None:
        """Hand the other buffer to the card, marked so that a record which it skips will show."""
        self.records, self._spare = self._spare, self.records
        self._last_samples[:] = _UNWRITTEN
        self._api.post_async_buffer(self._handle, self._address, self.records.nbytes)

    def timestamps(self, records: NDArray[np.uint16]) -> Integers:
        """The card's counter at each record's trigger. QCoDeS does not wrap this call."""
        footers = np.zeros(len(records), _NPT_FOOTER)
        code = getattr(self._api._dll, _EXTRACT)(
            ctypes.c_void_p(records.ctypes.data),
            ctypes.c_uint32(records[0].nbytes),
            ctypes.c_uint32(records.nbytes),
            ctypes.c_void_p(footers.ctypes.data),
            ctypes.c_uint32(len(records)),
        )
        if code != _SUCCESS:
            raise InstrumentError(
                f"{self._name} gave no timestamps (error {code}). Update its firmware, or set the "
                "digitizer's timestamps to false"
            )
        return footers["timestamp"].astype(np.int64)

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
        if missing := (self._last_samples == _UNWRITTEN).any(axis=1).sum():
            raise InstrumentError(
                f"{self._name} returned a short buffer: {missing} of {len(self.records)} records "
                "were not written. Check the card's driver and its PCIe link"
            )

    def abort(self) -> None:
        """Make the card let go of the buffer."""
        self._api.abort_async_read(self._handle)

    @property
    def _address(self) -> ctypes.c_void_p:
        return ctypes.c_void_p(self.records.ctypes.data)

    @property
    def _last_samples(self) -> NDArray[np.uint16]:
        return self.records[:, -1 - FOOTER_SAMPLES]

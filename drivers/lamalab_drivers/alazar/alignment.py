"""Prove from the triggers' timestamps that each record belongs to its shot."""

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.errors import InstrumentError
from lamalab.units import show

_COUNTER = 2**40  # the counter has at least these states, so differences survive its overflow
_SAMPLES_PER_COUNT = 2 ** np.arange(6)  # it depends on the card and its firmware
_JITTER = 100e-9  # s; far below the shortest time between two triggers
_CLOCK_ERROR = 1e-4  # between two instruments without a common reference


def unproven_warning(name: str) -> CodedWarning:
    """For a digitizer ``name`` that can only count its triggers."""
    return CodedWarning(
        "alignment_unproven",
        Origin.INSTRUMENT,
        f"{name} only counts its triggers, so a lost one together with a stray one would give "
        "records to the wrong shots unnoticed.",
        "Use an AWG that marks its batches, and a card and library that give timestamps.",
    )


class AlignmentCheck:
    """Checks the consecutive batches of one acquisition of the card ``name``."""

    def __init__(self, name: str, sample_rate: float) -> None:
        self._name, self._ticks = name, _SAMPLES_PER_COUNT / sample_rate
        self._last: tuple[int, float] | None = None

    def check(self, timestamps: Integers, times: Floats, duration: float) -> float | None:
        """Raise unless the triggers came as they were sent; return the pause (s) before the batch.

        Args:
            timestamps: The card's counter at each trigger that it saw.
            times: When the AWG sent each trigger, in seconds from the batch's start.
            duration: Of the batch's shots, in seconds.
        """
        counts, sent = np.diff(timestamps) % _COUNTER, np.diff(times)
        tick = self._ticks[np.abs(self._ticks - np.median(sent / np.maximum(counts, 1))).argmin()]
        wrong = np.abs(counts * tick - sent) > _JITTER + _CLOCK_ERROR * sent
        if wrong.any():
            first = int(wrong.argmax())
            raise InstrumentError(
                f"{self._name}'s records have slipped against the shots: trigger {first + 2} of "
                f"{len(times)} came {show(counts[first] * tick, 's')} after the one before, not "
                f"{show(sent[first], 's')}. One trigger was lost and another was stray, or the AWG "
                "played the wrong step. Check the trigger line and trigger_level"
            )
        last, self._last = self._last, (int(timestamps[0]), duration - times[0])
        if last is None:
            return None
        return float((timestamps[0] - last[0]) % _COUNTER * tick - last[1] - times[0])

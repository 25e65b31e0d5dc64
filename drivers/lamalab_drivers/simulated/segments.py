"""A shot's drive as segments: runs of touching pulses, with free evolution between them."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lamalab.control import Burst, Pulse, Waveform
from lamalab_drivers.simulated.master_equation import simultaneous


class SampleBlock(NamedTuple):
    """A burst with its samples as bytes, so that equal bursts are equal keys of a cache."""

    sample_rate: float
    carrier: float
    start: int
    samples: bytes


class DriveSegment(NamedTuple):
    """Drive without a gap, from ``start`` (s) on.

    ``before`` is the gap (s) since the previous segment, and None for the first. ``after`` is
    the time (s) until the readout for the last segment, and None for the others.
    """

    content: SampleBlock | tuple[Pulse, ...]
    start: float
    duration: float
    before: float | None = None
    after: float | None = None

    @property
    def drive(self) -> Waveform | tuple[Pulse, ...]:
        """The segment as the solver takes it."""
        if not isinstance(self.content, SampleBlock):
            return self.content
        rate, carrier, start, samples = self.content
        return Waveform(rate, carrier, (Burst(start, np.frombuffer(samples, dtype=complex)),))


class SegmentedShot(NamedTuple):
    """``edges`` are the times (s) between which the shot gathers phase.

    They are the middles of the segments, or the two ends if there is only one.
    """

    segments: tuple[DriveSegment, ...]
    edges: tuple[float, ...]


@lru_cache(maxsize=4096)
def segmented(drive: Waveform | tuple[Pulse, ...], trigger: float) -> SegmentedShot:
    """Split the drive of a shot whose readout starts at ``trigger`` (s)."""
    if isinstance(drive, Waveform):
        found = _sampled_segments(drive)
    else:
        found = [DriveSegment(tuple(gate), gate[0].start, 0.0) for gate in simultaneous(drive)]
    # A shot without drive gets a pulse that does nothing, and so needs no case of its own.
    found = found or [DriveSegment((Pulse("01", 0.0, 0.0, trigger, 0.0),), trigger, 0.0)]
    ends = [segment.start + segment.duration for segment in found]
    for index in range(1, len(found)):
        found[index] = found[index]._replace(before=round(found[index].start - ends[index - 1], 15))
    found[-1] = found[-1]._replace(after=round(trigger - ends[-1], 15))
    middles = tuple(segment.start + segment.duration / 2 for segment in found)
    return SegmentedShot(tuple(found), middles if len(found) > 1 else (found[0].start, ends[0]))


def _sampled_segments(drive: Waveform) -> list[DriveSegment]:
    rate, bursts = drive.sample_rate, drive.bursts
    firsts = [i for i, burst in enumerate(bursts) if not i or burst.start > bursts[i - 1].stop]
    segments = []
    for first, last in itertools.pairwise([*firsts, len(bursts)]):
        samples = np.concatenate([burst.samples for burst in bursts[first:last]], dtype=complex)
        block = SampleBlock(rate, drive.carrier, bursts[first].start, samples.tobytes())
        segments.append(DriveSegment(block, block.start / rate, len(samples) / rate))
    return segments

"""One shot as the samples of four channels and a marker."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.control import Burst, Pulse, Shot, render
from lamalab.errors import InputError
from lamalab.units import show
from lamalab_drivers.faults import short_rest_error
from lamalab_drivers.mixer import Mixer

BLOCK = 2400
"""The shortest waveform that the AWG takes, in samples."""
LONE_TRIGGER = 1
"""The sample at which the marker rises in a block without pulses."""

_TRIGGER_WIDTH = 100e-9
_MOST_REPEATS = 2**20


@dataclass(frozen=True)
class TrackRenderer:
    """Everything besides a shot that its samples depend on."""

    sample_rate: float
    drive_lo: float
    readout_lo: float
    drive_mixer: Mixer
    readout_mixer: Mixer

    def check(self, shot: Shot) -> None:
        """Refuse a shot that is out of band, would be clipped, or lasts too long or too short."""
        self._bursts(shot)
        if self.period(shot) < (least := self._shortest(shot)):
            raise short_rest_error(
                f"the AWG needs this shot to last for at least "
                f"{show(least / self.sample_rate, 's')} in all"
            )
        if self.rest(shot) > _MOST_REPEATS:
            raise InputError("readout.reset_time: it is longer than the AWG can wait")

    def period(self, shot: Shot) -> int:
        """The samples from the shot's start to the next one's."""
        return round(shot.period * self.sample_rate)

    def length(self, shot: Shot) -> int:
        """The samples in the shot's waveforms, which whole blocks of silence make its period."""
        return self.period(shot) - BLOCK * self.rest(shot)

    def rest(self, shot: Shot) -> int:
        """The blocks of silence after the shot's waveforms."""
        return max(0, self.period(shot) - self._shortest(shot)) // BLOCK

    def trigger(self, shot: Shot) -> int:
        """The sample at which the marker rises."""
        return round(shot.readout.start * self.sample_rate)

    def tracks(self, shot: Shot) -> list[Floats]:
        """The drive's I and Q and the readout's, whose I has the marker as a second row.

        The delay lies within one waveform, so that it does not rest on the sequencer's timing.
        """
        trigger = self.trigger(shot)
        drive, readout = np.zeros((2, self.length(shot)), dtype=complex)
        origins = (0, trigger)
        for line, origin, bursts in zip((drive, readout), origins, self._bursts(shot), strict=True):
            for burst in bursts:
                line[origin + burst.start : origin + burst.stop] = burst.samples
        return self._marked(drive, readout, trigger)

    def lone_trigger(self) -> list[Floats]:
        """A block with a trigger and no pulse."""
        return self._marked(np.zeros(BLOCK, complex), np.zeros(BLOCK, complex), LONE_TRIGGER)

    def silence(self) -> list[Floats]:
        """A block of nothing."""
        return self._marked(np.zeros(BLOCK, complex), np.zeros(BLOCK, complex), BLOCK)

    def _marked(self, drive: Complexes, readout: Complexes, trigger: int) -> list[Floats]:
        marker = np.zeros(len(readout))
        marker[trigger : trigger + round(_TRIGGER_WIDTH * self.sample_rate)] = 1
        return [drive.real, drive.imag, np.stack([readout.real, marker]), readout.imag]

    def _shortest(self, shot: Shot) -> int:
        """The samples that the waveforms need. The last is zero, and its marker low."""
        end = max(
            shot.readout.start + _TRIGGER_WIDTH, *(p.end for p in (*shot.drive, shot.readout))
        )
        return max(BLOCK, round(end * self.sample_rate) + 1)

    def _bursts(self, shot: Shot) -> tuple[list[Burst], list[Burst]]:
        readout = (shot.readout._replace(start=0.0),)
        return (
            _corrected("drive", shot.drive, self.sample_rate, self.drive_lo, self.drive_mixer),
            _corrected("readout", readout, self.sample_rate, self.readout_lo, self.readout_mixer),
        )


@lru_cache(maxsize=1024)
def _corrected(
    line: str, pulses: tuple[Pulse, ...], sample_rate: float, carrier: float, mixer: Mixer
) -> list[Burst]:
    exact = render(pulses, sample_rate, carrier).bursts
    bursts = [Burst(start, mixer.corrected(samples)) for start, samples in exact]
    peak = max((np.abs(burst.samples.view(float)).max() for burst in bursts), default=0)
    if peak > 1 + 1e-9:
        raise InputError(
            f"with its mixer's correction the {line} needs {peak:.2f} of the AWG's full scale; "
            f"raise the AWG's {line}.amplitude, and calibrate again"
        )
    return bursts

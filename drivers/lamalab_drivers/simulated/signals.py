"""What reaches the chip down its two lines in one shot."""

from dataclasses import dataclass

from lamalab.control import Pulse, Waveform


@dataclass(frozen=True, eq=False)
class Signals:
    """The drive as samples, or as the ideal AWG's impulses, and the readout pulse's samples.

    ``readout`` counts its samples from ``trigger``. Times are in seconds from the shot's start.
    """

    drive: Waveform | tuple[Pulse, ...]
    readout: Waveform
    trigger: float
    period: float

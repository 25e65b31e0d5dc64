"""A Tektronix AWG's keys in a station file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lamalab.units import Hertz, Seconds, Volts
from lamalab.validation import Record
from lamalab_drivers.mixer import Mixer

Channel = Annotated[int, Field(ge=1, le=8)]


class IqChannelPair(Record):
    """Two channels into the I and Q of a mixer. ``amplitude`` is full scale, peak to peak."""

    channels: tuple[Channel, Channel]
    amplitude: Volts = Field(ge=0.25, le=1.5)
    lo: float | str
    lo_switch: str | None = None
    mixer: Mixer = Mixer()


class TektronixOptions(Record):
    """The trigger is marker 1 of the readout's I channel."""

    drive: IqChannelPair
    readout: IqChannelPair
    sample_rate: Hertz = Field(2.5e9, ge=3e8, le=2.5e9)
    marker_level: Volts = Field(1.0, ge=0.2, le=1.75)
    longest_shot: Seconds = Field(200e-6, gt=0, le=10e-3)
    preload: int = Field(400, ge=0, le=1000)
    timeout: Seconds = Field(5.0, gt=0)

    @property
    def channels(self) -> tuple[int, ...]:
        """The channel of each track: the drive's I and Q, then the readout's."""
        return (*self.drive.channels, *self.readout.channels)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.channels)) < 4:
            raise ValueError("channels: drive and readout need four different ones")
        return self

"""The jobs that the station controller runs, and the state that it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from lamalab.control import AwgLimits, Transmon
from lamalab.magnetometer import Magnetometer
from lamalab.sequencer import RunControl

Work = Callable[[Magnetometer, RunControl], str]
"""Runs in the instruments' thread, and returns a line for the log."""


class QueuedJob(NamedTuple):
    """A job in the queue. ``begin`` is called in the GUI thread when the job starts."""

    title: str
    begin: Callable[[], Work]


class Activity(StrEnum):
    """What the station controller is doing, in the status bar's words."""

    DISCONNECTED = "Not connected"
    CONNECTING = "Connecting"
    IDLE = "Ready"
    RUNNING = "Running"
    PAUSED = "Paused"
    STOPPING = "Stopping"


@dataclass(frozen=True)
class StationConnection:
    """What the GUI thread may know of the open station."""

    station: str
    calibration: Path | None
    simulated: bool
    transmon: Transmon
    calibration_record: dict[str, Any] | None
    limits: AwgLimits

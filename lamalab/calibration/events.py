"""The stream of immutable events that a calibration sends to the terminal and the window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from lamalab.calibration.findings import Finding
from lamalab.calibration.plots import Plot
from lamalab.station import Calibration


@dataclass(frozen=True)
class RoutineStarted:
    """Routine number ``index``, counted from 0, of ``total`` begins."""

    name: str
    title: str
    index: int
    total: int


@dataclass(frozen=True, eq=False)
class Acquired:
    """The present sweep's data so far, and the part (0 to 1) of that sweep that is done."""

    name: str
    plot: Plot
    done: float


@dataclass(frozen=True, eq=False)
class RoutineEnded:
    """A routine's report. Only one that is ``ok`` has updated anything; ``cause`` tells why not."""

    name: str
    title: str
    status: Literal["ok", "skipped", "failed", "aborted"]
    finding: Finding
    cause: str = ""
    run_ids: tuple[int, ...] = ()
    """The datasets that hold its raw data."""


@dataclass(frozen=True, eq=False)
class CalibrationEnded:
    """The last event, and the result. ``outstanding`` routines keep it from being calibrated."""

    status: Literal["completed", "failed", "aborted"]
    calibration: Calibration
    routines: tuple[RoutineEnded, ...]
    outstanding: tuple[str, ...]
    simulated: bool


CalibrationEvent = RoutineStarted | Acquired | RoutineEnded | CalibrationEnded
CalibrationListener = Callable[[CalibrationEvent], None]

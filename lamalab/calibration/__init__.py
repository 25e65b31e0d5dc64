"""Tune up a transmon through its rack, and fit recordings made anywhere."""

from lamalab.calibration.events import (
    Acquired,
    CalibrationEnded,
    CalibrationEvent,
    RoutineEnded,
    RoutineStarted,
)
from lamalab.calibration.findings import Figure, Finding, FitError
from lamalab.calibration.plots import Axis, Image, Plot, Series

__all__ = [
    "Acquired",
    "Axis",
    "CalibrationEnded",
    "CalibrationEvent",
    "Figure",
    "Finding",
    "FitError",
    "Image",
    "Plot",
    "RoutineEnded",
    "RoutineStarted",
    "Series",
]

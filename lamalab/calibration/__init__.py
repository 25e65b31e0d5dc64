"""Tune up a transmon through its rack, and fit recordings made anywhere."""

from lamalab.calibration.chain import calibrate
from lamalab.calibration.events import (
    Acquired,
    CalibrationEnded,
    CalibrationEvent,
    RoutineEnded,
    RoutineStarted,
)
from lamalab.calibration.findings import Figure, Finding, FitError
from lamalab.calibration.plots import Axis, Image, Plot, Series
from lamalab.calibration.routines import ROUTINES
from lamalab.calibration.saving import Saved, check_target, save

__all__ = [
    "ROUTINES",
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
    "Saved",
    "Series",
    "calibrate",
    "check_target",
    "save",
]

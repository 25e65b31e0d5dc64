"""Tune up a transmon through its rack, and fit recordings made anywhere."""

import importlib
from typing import TYPE_CHECKING

from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.plots import Axis, Image, Plot, Series

if TYPE_CHECKING:
    from lamalab.calibration.chain import calibrate
    from lamalab.calibration.events import (
        Acquired,
        CalibrationEnded,
        CalibrationEvent,
        RoutineEnded,
        RoutineStarted,
    )
    from lamalab.calibration.routines import ROUTINES
    from lamalab.calibration.saving import Saved, check_target, save

__all__ = [
    "ROUTINES",
    "Acquired",
    "Axis",
    "CalibrationEnded",
    "CalibrationEvent",
    "Finding",
    "FitError",
    "Image",
    "MeasuredValue",
    "Plot",
    "RoutineEnded",
    "RoutineStarted",
    "Saved",
    "Series",
    "calibrate",
    "check_target",
    "save",
]


def __getattr__(name: str) -> object:
    """Load the engine on first use: fitting a table should not wait for QCoDeS."""
    for module in ("events", "routines", "chain", "saving") if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

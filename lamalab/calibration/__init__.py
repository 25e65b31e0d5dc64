"""Tune up a transmon through its rack, and fit recordings made anywhere."""

import importlib
from typing import TYPE_CHECKING

from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.plots import Axis, Image, Plot, Series
from lamalab.renamed import old_names

if TYPE_CHECKING:
    from lamalab.calibration.events import RoutineEnded, RoutineStarted, SweepProgress
    from lamalab.calibration.output.saving import Saved, check_target, save
    from lamalab.calibration.result import CalibrationResult
    from lamalab.calibration.routines import ROUTINES

__all__ = [
    "ROUTINES",
    "Axis",
    "CalibrationResult",
    "Finding",
    "FitError",
    "Image",
    "MeasuredValue",
    "Plot",
    "RoutineEnded",
    "RoutineStarted",
    "Saved",
    "Series",
    "SweepProgress",
    "check_target",
    "save",
]


def __getattr__(name: str) -> object:
    """Load the routines on first use: fitting a table should not wait for QCoDeS."""
    for module in ("events", "result", "routines", "output.saving") if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    return old_names(__name__)(name)

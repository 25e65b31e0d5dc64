"""What to calibrate, and how far a calibration has come."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field, create_model

from lamalab.calibration import ROUTINES
from lamalab.calibration.events import RoutineEnded, RoutineStarted, SweepProgress
from lamalab.calibration.result import CalibrationResult
from lamalab.sequencer import Event
from lamalab.settings import setting
from lamalab.validation import Record


def _declared() -> type[Record]:
    extra: Any = {"group": "Routines", "unit": ""}
    help = "Leave a routine out to keep what the present calibration says."
    fields: dict[str, Any] = {
        name: (bool, Field(True, title=routine.title, description=help, json_schema_extra=extra))
        for name, routine in ROUTINES.items()
    }
    fields["bias"] = (
        float | None,
        setting(None, "Measurement", "A new operating point. By default the present one is kept."),
    )
    fields["averaging"] = (
        float,
        setting(1.0, "Measurement", "A factor on every number of shots.", gt=0),
    )
    fields["file"] = (
        str | None,
        setting(None, "Record", "The file to write. By default a dated one beside the database."),
    )
    fields["seed"] = (
        int | None,
        setting(None, "Simulation", "The same seed gives the same shots.", ge=0, lt=2**64),
    )
    return create_model("CalibrationSettings", __base__=Record, **fields)


CalibrationSettings = _declared()
"""A tick for each routine, the options of `calibrate`, and the ``file`` to write."""


@dataclass(frozen=True, eq=False)
class CalibrationFrame:
    """A calibration at one moment. ``file`` and ``report`` come last, once they are written."""

    reports: tuple[RoutineEnded, ...] = ()
    current: RoutineStarted | None = None
    acquired: SweepProgress | None = None
    ended: CalibrationResult | None = None
    file: Path | None = None
    report: Path | None = None


class CalibrationMonitor:
    """Collects a calibration's events in its thread. Any other thread may read `progress`."""

    def __init__(self) -> None:
        self.progress = CalibrationFrame()

    def __call__(self, event: Event) -> None:
        before = self.progress
        match event:
            case RoutineStarted():
                self.progress = replace(before, current=event, acquired=None)
            case SweepProgress():
                self.progress = replace(before, acquired=event)
            case RoutineEnded():
                self.progress = CalibrationFrame((*before.reports, event))
            case CalibrationResult():
                self.progress = CalibrationFrame(before.reports, ended=event)

    def saved(self, file: Path, report: Path) -> None:
        """Note where the result went."""
        self.progress = replace(self.progress, file=file, report=report)

"""What a calibration found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lamalab.calibration.events import RoutineEnded
from lamalab.calibration.output.calibration_file import Calibration
from lamalab.coded_warning import CodedWarning, warning_keys
from lamalab.control import Transmon
from lamalab.errors import InstrumentError


@dataclass(frozen=True, eq=False)
class CalibrationResult:
    """The new description, and each routine's report.

    Attributes:
        status: ``completed``, ``failed`` or ``aborted``.
        outstanding: The routines that have yet to succeed before the transmon is calibrated.
        file: Where the calibration was written, and ``report`` where its report was.
        earlier: The new name of the calibration that it replaced.
    """

    status: str
    calibration: Calibration
    routines: tuple[RoutineEnded, ...]
    outstanding: tuple[str, ...]
    simulated: bool
    run_id: int | None
    warnings: list[CodedWarning]
    file: Path | None = None
    report: Path | None = None
    earlier: Path | None = None

    @property
    def transmon(self) -> Transmon:
        """The new description."""
        return self.calibration.transmon

    @property
    def calibrated(self) -> bool:
        """Whether the description can be measured with."""
        return self.transmon.calibrated

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``."""
        return [warning.code for warning in self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """The last object that ``--json`` prints."""
        return {
            "run_id": self.run_id,
            "status": self.status,
            "calibrated": self.calibrated,
            "outstanding": list(self.outstanding),
            "file": self.file and str(self.file),
            "report": self.report and str(self.report),
            **warning_keys(self.warnings),
        }

    def raise_if_failed(self) -> None:
        """Raise `InstrumentError` with the cause, if a routine failed."""
        for routine in self.routines:
            if routine.status == "failed":
                raise InstrumentError(f"the routine {routine.name} failed: {routine.cause}")

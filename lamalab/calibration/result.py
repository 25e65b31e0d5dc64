"""What a calibration found."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lamalab.calibration.events import RoutineEnded
from lamalab.calibration.output.calibration_file import Calibration
from lamalab.coded_warning import PYTHON, CodedWarning, Wording, warning_keys
from lamalab.control import Transmon
from lamalab.errors import InputError, InstrumentError
from lamalab.presentation import Report, Reported
from lamalab.presentation.calibration_reports import calibration_report

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationResult(Reported):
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

    def to_report(self, wording: Wording = PYTHON) -> Report:
        routines = [
            (each.title, f"{each.status}: {each.finding.headline or each.cause}".removesuffix(": "))
            for each in self.routines
        ]
        return calibration_report(self.to_dict(), self.warnings, wording, self.simulated, routines)

    def to_xarray(self) -> "xarray.Dataset":
        """Each routine's numbers with their units, under names such as ``rabi_01_…``."""
        from lamalab.presentation.datasets import with_numbers

        numbers = {
            f"{each.name.replace('-', '_')}_{key}": value
            for each in self.routines
            for key, value in each.finding.numbers().items()
        }
        return with_numbers(None, numbers | self.to_dict())

    def plot(self, ax: "Axes | None" = None, routine: str | None = None) -> "Figure | Axes":
        """Draw the sweeps and fits of all routines, or of the one that ``routine`` names.

        Returns a new figure, or else ``ax`` with the first plot alone.
        """
        from lamalab.calibration.output.figures import plot_findings

        if routine not in (None, *(names := [each.name for each in self.routines])):
            raise InputError(f"routine: {routine!r} is none of {', '.join(names)}")
        chosen = {
            each.title: each.finding for each in self.routines if routine in (None, each.name)
        }
        return plot_findings(chosen, ax)

    def raise_if_failed(self) -> None:
        """Raise `InstrumentError` with the cause, if a routine failed."""
        for routine in self.routines:
            if routine.status == "failed":
                raise InstrumentError(f"the routine {routine.name} failed: {routine.cause}")

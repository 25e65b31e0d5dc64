"""The events of a calibration, beside those that all jobs share."""

from dataclasses import dataclass
from typing import Any, Literal

from lamalab.calibration.findings import Finding
from lamalab.calibration.plots import Plot
from lamalab.coded_warning import warning_keys
from lamalab.sequencer import Event


@dataclass(frozen=True)
class RoutineStarted(Event):
    """Routine number ``index``, counted from 0, of ``total`` begins."""

    name: str
    title: str
    index: int
    total: int


@dataclass(frozen=True, eq=False)
class SweepProgress(Event):
    """The present sweep's data so far, and the part (0 to 1) of that sweep that is done."""

    name: str
    plot: Plot
    done: float


@dataclass(frozen=True, eq=False)
class RoutineEnded(Event):
    """A routine's report. ``cause`` tells why it is not ``ok``. A failure updates nothing."""

    name: str
    title: str
    status: Literal["ok", "skipped", "failed", "aborted"]
    finding: Finding
    cause: str = ""
    run_ids: tuple[int, ...] = ()
    """The number that its data are stored under."""

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        heading = {"routine": self.name, "status": self.status, "cause": self.cause or None}
        warnings = warning_keys(self.finding.warnings)
        return {**heading, **self.finding.numbers(), "run_ids": list(self.run_ids), **warnings}

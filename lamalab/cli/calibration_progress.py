"""A calibration as it goes, on standard error: a bar on a terminal, and a line per routine."""

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from lamalab.calibration import Acquired, CalibrationEvent, RoutineEnded, RoutineStarted
from lamalab.cli import terminal

_STYLES = {"ok": "green", "skipped": "yellow", "failed": "bold red", "aborted": "bold red"}


class CalibrationProgress(Progress):
    """Listens to a calibration. With ``as_json``, each routine's object goes to standard output."""

    def __init__(self, as_json: bool) -> None:
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            TimeElapsedColumn(),
            console=terminal.err,
            transient=True,
            redirect_stdout=False,
            disable=not terminal.err.is_terminal,
        )
        self._as_json, self._heading = as_json, ""
        self._bar = self.add_task("Preparing", total=1.001)  # a finished bar would stop its clock

    def __call__(self, event: CalibrationEvent) -> None:
        match event:
            case RoutineStarted(_, title, index, total):
                self._heading = f"{index + 1:>2}/{total} {title:<18}"
                self.update(self._bar, description=self._heading, completed=0)
            case Acquired(done=done):
                self.update(self._bar, completed=done)
            case RoutineEnded():
                self._report(event)

    def _report(self, routine: RoutineEnded) -> None:
        status, finding = routine.status, routine.finding
        said = finding.headline or routine.cause
        line = Text.assemble(self._heading, (f" {status:<3}", _STYLES[status]), f" {said}")
        terminal.err.print(line, soft_wrap=True)
        for warning in finding.warnings:
            terminal.warn(warning)
        if self._as_json:
            terminal.print_json(
                {"routine": routine.name, "status": status, "cause": routine.cause or None}
                | finding.numbers()
                | {"run_ids": list(routine.run_ids), "warnings": list(finding.warnings)}
            )

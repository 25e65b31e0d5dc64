"""Print a calibration: a line for each routine on standard error, and then its result."""

from rich.text import Text

from lamalab.calibration import CalibrationResult, RoutineEnded, RoutineStarted
from lamalab.calibration.output.report import summary, verdict
from lamalab.cli import terminal
from lamalab.sequencer import Event, Warned

_STYLES = {"ok": "green", "skipped": "yellow", "failed": "bold red", "aborted": "bold red"}


class RoutinePrinter:
    """Listens to a calibration. With ``as_json``, each routine's object goes to standard output."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._heading = as_json, ""

    def __call__(self, event: Event) -> None:
        match event:
            case RoutineStarted(_, title, index, total):
                self._heading = f"{index + 1:>2}/{total} {title:<18}"
            case RoutineEnded():
                self._report(event)
            case Warned(warning):
                terminal.warn(warning)

    def _report(self, routine: RoutineEnded) -> None:
        status, finding = routine.status, routine.finding
        said = finding.headline or routine.cause
        line = Text.assemble(self._heading, (f" {status:<3}", _STYLES[status]), f" {said}")
        terminal.err.print(line, soft_wrap=True)
        if self._as_json:
            terminal.print_json(routine.to_dict())


def print_calibration(result: CalibrationResult, as_json: bool) -> None:
    """What was found, and where it was written."""
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        rows = {
            "Transmon": result.calibrated and summary(result.transmon),
            "Calibration": result.file,
            "Report": result.report,
            "Earlier one": result.earlier,
            "Data": f"run {result.run_id}, {result.status}",
        }
        lines = (f"{name + ':':<13}{text}" for name, text in rows.items() if text)
        terminal.out.print(*lines, sep="\n", soft_wrap=True)
    if not result.calibrated:
        terminal.warn(verdict(result))

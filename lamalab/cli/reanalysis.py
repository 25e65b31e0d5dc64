"""What ``replay`` and ``analyse`` share."""

from pathlib import Path

from lamalab.cli import report
from lamalab.cli.progress import RunProgress
from lamalab.settings import Settings
from lamalab.station import read_calibration
from lamalab.storage import StoredRun, replay_run, with_transmon


def changes(settings: Settings) -> dict[str, object]:
    """Only the settings that were given as options."""
    return {name: getattr(settings, name) for name in settings.model_fields_set}


def reanalyse(run: StoredRun, calibration: Path | None, as_json: bool) -> None:
    """Analyse stored shots, under a later calibration if there is one, and print the result."""
    if calibration is not None:
        run = with_transmon(run, read_calibration(calibration).applied_to(run.transmon))
    with RunProgress() as progress:
        result = replay_run(run, progress)
    report.print_result(result, as_json)

"""What ``replay`` and ``analyse`` share."""

from lamalab.cli import report
from lamalab.cli.progress import RunProgress
from lamalab.measurement import StoredRun, replay_run


def print_replay(run: StoredRun, as_json: bool) -> None:
    """Analyse stored shots, and print the result."""
    with RunProgress() as progress:
        result = replay_run(run, progress)
    report.print_result(result, as_json)

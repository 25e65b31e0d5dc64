"""``lamalab replay``."""

from lamalab.cli.options import DATABASE, Database, Json, RunId


def replay(run_id: RunId, db: Database = DATABASE, as_json: Json = False) -> None:
    """Compute a stored run's result again from its shots."""
    from lamalab.cli import report
    from lamalab.cli.progress import RunProgress
    from lamalab.storage import load_run, replay_run

    with RunProgress() as progress:
        result = replay_run(load_run(db, run_id), progress)
    report.print_result(result, as_json)

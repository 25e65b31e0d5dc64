"""``lamalab replay``."""

from lamalab.cli.options import (
    DATABASE,
    REANALYSIS,
    CalibrationFile,
    Database,
    Json,
    RunId,
    with_settings,
)
from lamalab.errors import InputError
from lamalab.settings import Settings


@with_settings(omit=Settings.model_fields.keys() - REANALYSIS, analysis=True)
def replay(
    run_id: RunId,
    settings: Settings,
    calibration: CalibrationFile = None,
    db: Database = DATABASE,
    as_json: Json = False,
) -> None:
    """Compute a stored run, zero, difference, track or calibration again from its shots.

    A single run can be given another prior or calibration. Nothing is stored.
    """
    from lamalab.cli import report
    from lamalab.cli.reanalysis import print_replay
    from lamalab.measurement import load_run, with_changes
    from lamalab.replaying import replay_job, under_calibration
    from lamalab.station import optional_calibration
    from lamalab.storage import load_metadata
    from lamalab.storage.metadata import RUN_KINDS

    if (kind := load_metadata(db, run_id).kind) in RUN_KINDS:
        run = with_changes(load_run(db, run_id), settings.given())
        print_replay(under_calibration(run, optional_calibration(calibration)), as_json)
    elif settings.given() or calibration:
        raise InputError(f"run {run_id} is a {kind}, which is replayed only as it was taken")
    elif kind == "track":
        from lamalab.cli.track_report import TrackReport, print_as_json

        replay_job(db, run_id, print_as_json if as_json else TrackReport())
    elif kind == "calibration":
        from lamalab.cli.calibration_progress import CalibrationProgressBar, print_calibration

        with CalibrationProgressBar(as_json) as progress:
            result = replay_job(db, run_id, progress)
        print_calibration(result, as_json)
    else:
        report.print_result(replay_job(db, run_id), as_json)

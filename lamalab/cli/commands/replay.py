"""``lamalab replay``."""

from lamalab.cli.options import (
    DATABASE,
    PRIOR,
    CalibrationFile,
    Database,
    Json,
    RunId,
    with_settings,
)
from lamalab.settings import Settings


@with_settings(omit=Settings.model_fields.keys() - PRIOR, analysis=True)
def replay(
    run_id: RunId,
    settings: Settings,
    calibration: CalibrationFile = None,
    db: Database = DATABASE,
    as_json: Json = False,
) -> None:
    """Compute a stored run's result again from its shots.

    The run's own prior and calibration hold, unless you give others. Nothing is stored.
    """
    from lamalab.cli.reanalysis import changes, reanalyse
    from lamalab.storage import load_run, with_changes

    reanalyse(with_changes(load_run(db, run_id), changes(settings)), calibration, as_json)

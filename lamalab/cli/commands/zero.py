"""``lamalab zero``."""

import typer

from lamalab.cli.interruption import aborting_on_signals
from lamalab.cli.options import DATABASE, CalibrationFile, Database, Json, Station, with_settings
from lamalab.settings import ZeroSettings


@with_settings(ZeroSettings, omit=("zero",))
def zero(
    settings: ZeroSettings,
    station: Station = "sim",
    calibration: CalibrationFile = None,
    db: Database = DATABASE,
    as_json: Json = False,
) -> None:
    """Measure with the field off. Later flux and field count from here.

    Runs and tracks with the same --station, --calibration and --db use the latest zero. The field
    shown is how far the sensor has moved since the zero before.
    """
    from lamalab.cli import report, terminal
    from lamalab.job_progress import JobProgress
    from lamalab.magnetometer.runs import take_zero
    from lamalab.sequencer import RunControl
    from lamalab.station import connect

    control = RunControl()
    with (
        connect(station, db=db, calibration=calibration) as magnetometer,
        aborting_on_signals(control.abort),
    ):
        with JobProgress(terminal.err) as progress:
            result = take_zero(magnetometer, settings, progress, control=control)
        report.print_result(result, as_json)
    if "zero_rejected" in result.warning_codes:
        raise typer.Exit(1)

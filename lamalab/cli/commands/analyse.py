"""``lamalab analyse``."""

from pathlib import Path
from typing import Annotated

import typer

from lamalab.cli.options import REANALYSIS, CalibrationFile, Json, with_settings
from lamalab.settings import Settings


@with_settings(
    omit=Settings.model_fields.keys() - {"protocol", "levels", "reset", *REANALYSIS}, analysis=True
)
def analyse(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A CSV or NetCDF table; several are joined."),
    ],
    settings: Settings,
    station: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="Describes the transmon. Nothing is connected."),
    ] = None,
    calibration: CalibrationFile = None,
    as_json: Json = False,
) -> None:
    """Compute the posterior from a table of shots recorded anywhere.

    The table needs `delay_s` and `outcome`, and may have `phase_rad`; --protocol gives the
    state. With --reset none, the rows must be consecutive shots in the order of playing. A file
    from `lamalab export` brings its own settings and transmon.
    """
    from lamalab.cli import report, terminal
    from lamalab.job_progress import JobProgress
    from lamalab.replaying import analyse_tables

    with JobProgress(terminal.err) as progress:
        result = analyse_tables(files, settings.given(), station, calibration, progress)
    report.print_result(result, as_json)

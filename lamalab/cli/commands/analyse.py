"""``lamalab analyse``."""

from pathlib import Path
from typing import Annotated

import typer

from lamalab.cli.options import (
    REANALYSIS,
    CalibrationFile,
    ColumnNames,
    Json,
    Selection,
    SourceRun,
    with_settings,
)
from lamalab.settings import Settings


@with_settings(
    omit=Settings.model_fields.keys() - {"protocol", "levels", "reset", *REANALYSIS}, analysis=True
)
def analyse(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="CSV, xlsx, NetCDF, HDF5, NumPy or QCoDeS; several are joined."
        ),
    ],
    settings: Settings,
    station: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="Describes the transmon. Nothing is connected."),
    ] = None,
    calibration: CalibrationFile = None,
    columns: ColumnNames = None,
    select: Selection = None,
    run: SourceRun = None,
    as_json: Json = False,
) -> None:
    """Compute the posterior from a table of shots recorded anywhere.

    The table needs `delay_s` and `outcome`, and may have `phase_rad` and `count`; --protocol
    gives the state. Each qubit, series or run in it gets a result of its own. With --reset none,
    the rows must be consecutive shots in the order of playing.
    A file from `lamalab export` brings its own settings and transmon.
    """
    from lamalab.cli import report, terminal
    from lamalab.files import ReadOptions
    from lamalab.job_progress import JobProgress
    from lamalab.replaying import analyse_tables

    options = ReadOptions.of(columns, select, run, command_line=True)
    with JobProgress(terminal.err) as progress:
        results = analyse_tables(files, settings.given(), station, calibration, options, progress)
    for result in results:
        report.print_result(result, as_json)

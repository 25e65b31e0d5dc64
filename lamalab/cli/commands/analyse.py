"""``lamalab analyse``."""

from pathlib import Path
from typing import Annotated

import typer

from lamalab.cli.options import REANALYSIS, CalibrationFile, Json, with_settings
from lamalab.settings import Settings


@with_settings(
    omit=Settings.model_fields.keys() - {"protocol", "levels", *REANALYSIS}, analysis=True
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
    state. A file from `lamalab export` brings its own settings and transmon.
    """
    from lamalab.cli.reanalysis import print_replay
    from lamalab.replaying import run_from_files

    print_replay(run_from_files(files, settings.given(), station, calibration), as_json)

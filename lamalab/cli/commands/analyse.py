"""``lamalab analyse``."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lamalab.cli.options import PRIOR, CalibrationFile, Json, with_settings
from lamalab.settings import Settings

if TYPE_CHECKING:
    from lamalab.control import Transmon

_ASSUMED = (
    "No --station was given, so these shots were analysed with the gates, coherence and readout "
    "of the station sim. Unless they come from it, give the station file of their transmon."
)


@with_settings(omit=Settings.model_fields.keys() - {"protocol", "levels", *PRIOR}, analysis=True)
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
    from lamalab.cli.reanalysis import changes, reanalyse
    from lamalab.station import find_station, read_calibration, read_station
    from lamalab.storage import import_run, with_transmon

    def described() -> "Transmon":
        if calibration is None:
            return read_station(find_station(station or "sim")).transmon
        found = read_calibration(calibration)
        return (
            found.applied_to(read_station(find_station(station)).transmon)
            if station
            else found.transmon
        )

    run = import_run(files, changes(settings), described)
    if run.summary.guid is None:  # another program's table
        if not (station or calibration):
            run = dataclasses.replace(run, about=run.about.replace(warnings=[_ASSUMED]))
    elif station:
        run = with_transmon(run, described())
    reanalyse(run, None if station or run.summary.guid is None else calibration, as_json)

"""``lamalab dashboard``."""

import re
import threading
import time
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lamalab.cli.interruption import aborting_on_signals
from lamalab.cli.options import DATABASE, CalibrationFile, Database, Station, with_settings
from lamalab.errors import InputError, StorageError
from lamalab.settings import Settings

_DATABASE_PATIENCE = 5.0  # s, for a run that was started at the same moment


class Theme(StrEnum):
    """The window's colours."""

    LIGHT = "light"
    DARK = "dark"


@with_settings()
def dashboard(
    settings: Settings,
    station: Station = "sim",
    calibration: CalibrationFile = None,
    db: Database = DATABASE,
    start: Annotated[
        bool, typer.Option("--start", help="Begin a run at once, with the options given.")
    ] = False,
    attach: Annotated[
        bool, typer.Option("--attach", help="Watch, read-only, what another process puts in --db.")
    ] = False,
    screenshot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the window when the run ends, and exit."),
    ] = None,
    theme: Annotated[Theme | None, typer.Option(help="The window's colours.")] = None,
    size: Annotated[
        str | None, typer.Option(metavar="WIDTHxHEIGHT", help="The window's size in pixels.")
    ] = None,
) -> None:
    """Measure, track and calibrate, live in a window.

    The options of a run fill in the form; with --start, they alone say what is run.
    """
    from lamalab.dashboard.display import require_display

    if attach and (start or calibration or station != "sim" or settings.model_fields_set):
        raise InputError("--attach only watches, so it takes no --start, station or settings")
    pixels = None if size is None else _pixels(size)
    require_display()

    from lamalab.dashboard.app import Launch, run
    from lamalab.station import find_station

    if attach:
        _require_database(db)
    else:
        find_station(station)
    interrupted = threading.Event()
    launch = Launch(settings, db, station, calibration, attach, start, screenshot, theme, pixels)
    with aborting_on_signals(interrupted.set):
        run(launch, interrupted)


def _pixels(size: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d{2,3})[x×]([1-9]\d{2,3})", size)):
        raise InputError(f"--size: {size!r} is no size; write it like 1366x768")
    return int(match[1]), int(match[2])


def _require_database(db: Path) -> None:
    from lamalab.storage import open_database

    file, deadline = db.expanduser(), time.monotonic() + _DATABASE_PATIENCE
    while file.parent.is_dir() and not file.exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    # One that is still being created cannot be read yet; the window keeps trying.
    with suppress(StorageError), open_database(db):
        pass

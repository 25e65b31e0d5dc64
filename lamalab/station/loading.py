"""Open a station's instruments in the order of its file, and close them in reverse."""

import atexit
import json
import sys
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from os import PathLike
from pathlib import Path

from qcodes.instrument import Instrument
from qcodes.station import Station

from lamalab.control.termination import exiting_on_sigterm
from lamalab.errors import InputError, InstrumentError
from lamalab.magnetometer import Magnetometer
from lamalab.settings import DEFAULT_DATABASE
from lamalab.station.catalogue import find_station, station_names
from lamalab.station.description import optional_calibration
from lamalab.station.limits import apply_limits, without_limits
from lamalab.station.locking import claim
from lamalab.station.schema import StationFile, read_station


def connect(
    station: str | PathLike[str] = "sim",
    *,
    db: str | PathLike[str] = DEFAULT_DATABASE,
    calibration: str | PathLike[str] | None = None,
) -> Magnetometer:
    """Open a station by name or path, ramp its bias to the operating point, and return it.

    Runs are stored in ``db``. A ``calibration`` file replaces the station's description of
    the transmon. Closing the magnetometer closes all of the instruments.
    """
    file = read_station(find_station(station))
    found = optional_calibration(calibration)
    with ExitStack() as stack:
        magnetometer = stack.enter_context(open_station(file))
        magnetometer.db = Path(db).expanduser().absolute()
        shipped = station in station_names()
        magnetometer.station_name = str(station if shipped else file.path.absolute())
        if found is not None:
            magnetometer.use_calibration(found, calibration)
        magnetometer.zeros.arrive()
        stack.pop_all()
    return magnetometer


def open_station(file: StationFile) -> Magnetometer:
    """Open the instruments and leave the bias alone. If one fails, none stays open.

    Until it is closed, no other process can open them, and any exit switches the outputs off.
    """
    classes = file.classes()
    if taken := [name for name in file.instruments if Instrument.exist(name)]:
        raise InputError(
            f"{file.path}: instruments named {', '.join(taken)} are open already; close the "
            "station that has them, or Instrument.close_all()"
        )
    station = _FixedStation(default=False, use_monitor=False)
    entries = {name: without_limits(entry) for name, entry in file.instruments.items()}
    station.load_config(json.dumps({"instruments": entries}, ensure_ascii=False))
    with ExitStack() as stack:
        stack.enter_context(claim(file, classes))
        stack.enter_context(exiting_on_sigterm())
        for name, entry in file.instruments.items():
            stack.callback(_close, name)
            # Drivers greet on standard output, which is kept for results.
            with _blaming(f"{file.path}: instruments.{name}"), redirect_stdout(sys.stderr):
                apply_limits(station.load_instrument(name), entry)
        magnetometer = station.components[file.magnetometer]
        assert isinstance(magnetometer, Magnetometer)
        stack.enter_context(_closed_at_exit(weakref.ref(magnetometer)))
        magnetometer.station, magnetometer.on_close = station, stack.pop_all()
    return magnetometer


class _FixedStation(Station):
    """QCoDeS reads the user's default station file before each instrument; this one does not."""

    def load_config_files(self, *filenames: str) -> None:
        pass


@contextmanager
def _closed_at_exit(reference: weakref.ref[Magnetometer]) -> Iterator[None]:
    """QCoDeS's own exit handler would close a connection before the outputs behind it are off."""

    def close() -> None:
        if (magnetometer := reference()) is not None:
            magnetometer.close()

    atexit.register(close)
    try:
        yield
    finally:
        atexit.unregister(close)


@contextmanager
def _blaming(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}.init: {error}") from error
    except (TypeError, ValueError, AttributeError, KeyError) as error:
        raise InputError(f"{where}: {'; '.join(map(str, error.args))}") from error
    except Exception as error:
        if isinstance(error, RuntimeError) and str(error).startswith("Cannot resolve"):
            raise InputError(f"{where}: {error}") from error
        raise InstrumentError(f"{where} cannot be opened: {error}") from error


def _close(name: str) -> None:
    if Instrument.exist(name):
        Instrument.find_instrument(name).close()

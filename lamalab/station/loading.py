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
from lamalab.station import sharing
from lamalab.station.catalogue import find_station, station_names
from lamalab.station.description import optional_calibration
from lamalab.station.limits import apply_limits, without_limits
from lamalab.station.locking import claim, identities
from lamalab.station.schema import StationFile, read_station


def connect(
    station: str | PathLike[str] = "sim",
    *,
    db: str | PathLike[str] = DEFAULT_DATABASE,
    calibration: str | PathLike[str] | None = None,
    join: Station | None = None,
    instruments: sharing.OpenInstruments = (),
) -> Magnetometer:
    """Open a station, ramp its bias to the operating point, and return its magnetometer.

    An earlier connection to the same magnetometer is closed first, so a notebook's cell can be
    run again. Closing the magnetometer closes the instruments that were opened here.

    Args:
        station: The name of a shipped station, or the path of a station file.
        db: The database that stores every job.
        calibration: A calibration file, which replaces the station's description of the transmon.
        join: Your QCoDeS ``Station``. It holds lamalab's instruments until they are closed, and
            every job stores its snapshot.
        instruments: Open instruments to use in place of entries of the file: a list if they
            have the entries' names, or else a dict by those names. They are never closed.
    """
    if not isinstance(station, str | PathLike):
        raise InputError("station: give a name or a path; a QCoDeS Station goes in as join=")
    file = read_station(find_station(station))
    found = optional_calibration(calibration)
    with ExitStack() as stack:
        magnetometer = stack.enter_context(open_station(file, join, instruments))
        magnetometer.db = Path(db).expanduser().absolute()
        shipped = station in station_names()
        magnetometer.station_name = str(station if shipped else file.path.absolute())
        if found is not None:
            magnetometer.use_calibration(found, calibration)
        magnetometer.zeros.arrive()
        stack.pop_all()
    return magnetometer


def open_station(
    file: StationFile, join: Station | None = None, instruments: sharing.OpenInstruments = ()
) -> Magnetometer:
    """Open the instruments and leave the bias alone. If one fails, none stays open.

    Until it is closed, no other process can open them, and any exit switches the outputs off.
    ``join`` and ``instruments`` are those of `connect`.
    """
    if not isinstance(join, Station | None):
        raise InputError(f"join: should be a QCoDeS Station, not {join!r}")
    borrowed = sharing.borrowed_instruments(file, instruments)
    classes = file.classes(without=borrowed) | {n: type(each) for n, each in borrowed.items()}
    file = sharing.describing(file, borrowed)
    claims = {f"magnetometer {file.magnetometer}", *identities(file, classes)}
    sharing.close_earlier_connections(claims)
    names = sharing.qcodes_names(file, borrowed, join)
    station = _FixedStation(default=False, use_monitor=False)
    entries = {
        names[name]: sharing.renamed_entry(without_limits(entry), names)
        for name, entry in file.instruments.items()
        if name not in borrowed
    }
    station.load_config(json.dumps({"instruments": entries}, ensure_ascii=False))
    with ExitStack() as stack:
        stack.enter_context(claim(file, classes))
        stack.enter_context(exiting_on_sigterm())
        parts = {}
        for name, entry in file.instruments.items():
            with _blaming(f"{file.path}: instruments.{name}"):
                if name in borrowed:
                    parts[name] = borrowed[name]
                else:
                    parts[name] = _open(station, names[name])
                    stack.callback(_close, parts[name])
                    apply_limits(parts[name], entry)
        station.components = dict(parts)  # by the file's names, whatever QCoDeS knows them as
        magnetometer = parts[file.magnetometer]
        assert isinstance(magnetometer, Magnetometer)
        if join is not None:
            stack.enter_context(sharing.joined(join, parts.values()))
        stack.enter_context(_closed_at_exit(weakref.ref(magnetometer)))
        magnetometer.station, magnetometer.joined_station = station, join
        magnetometer.on_close = stack.pop_all()
    sharing.remember_connection(magnetometer, claims)
    return magnetometer


def _open(station: Station, name: str) -> Instrument:
    try:
        with redirect_stdout(sys.stderr):  # drivers greet on stdout, which is kept for results
            return station.load_instrument(name)
    except BaseException:
        if Instrument.exist(name):  # it opened, but its parameters failed
            Instrument.find_instrument(name).close()
        raise


def _close(instrument: Instrument) -> None:
    """Not by name, which the user may have given to another instrument since."""
    if Instrument.is_valid(instrument):
        instrument.close()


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

"""Open a station's instruments in the order of its file, and close them in reverse."""

import json
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from qcodes.instrument import Instrument
from qcodes.station import Station

from lamalab.errors import InputError, InstrumentError
from lamalab.magnetometer import Magnetometer
from lamalab.settings import DEFAULT_DATABASE
from lamalab.station.calibration_file import read_calibration
from lamalab.station.catalogue import find_station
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
    found = None if calibration is None else read_calibration(Path(calibration).expanduser())
    with ExitStack() as stack:
        magnetometer = stack.enter_context(open_station(file))
        magnetometer.db, magnetometer.station_name = Path(db).expanduser().absolute(), str(station)
        if found is not None:
            magnetometer.transmon = found.applied_to(file.transmon)
            record = found.model_dump(mode="json", exclude={"transmon"})
            magnetometer.calibration = {"file": str(calibration), **record}
        magnetometer.go_to_operating_point()
        stack.pop_all()
    return magnetometer


def open_station(file: StationFile) -> Magnetometer:
    """Open the instruments and leave the bias alone. If one fails, none stays open."""
    if taken := [name for name in file.instruments if Instrument.exist(name)]:
        raise InputError(
            f"{file.path}: instruments named {', '.join(taken)} are open already; close the "
            "station that has them, or Instrument.close_all()"
        )
    station = _FixedStation(default=False, use_monitor=False)
    station.load_config(json.dumps({"instruments": file.instruments}, ensure_ascii=False))
    with ExitStack() as stack:
        for name in file.instruments:
            stack.callback(_close, name)
            _load(station, name, f"{file.path}: instruments.{name}")
        magnetometer = station.components[file.magnetometer]
        assert isinstance(magnetometer, Magnetometer)
        magnetometer.station, magnetometer.on_close = station, stack.pop_all()
    return magnetometer


class _FixedStation(Station):
    """QCoDeS reads the user's default station file before each instrument; this one does not."""

    def load_config_files(self, *filenames: str) -> None:
        pass


def _load(station: Station, name: str, where: str) -> None:
    try:
        station.load_instrument(name)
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

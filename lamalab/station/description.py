"""A transmon's description from files alone, without opening an instrument."""

from os import PathLike
from pathlib import Path

from lamalab.calibration.output.calibration_file import Calibration, read_calibration
from lamalab.control import Transmon
from lamalab.station.catalogue import find_station
from lamalab.station.schema import read_station


def described_transmon(
    station: str | PathLike[str] | None, calibration: Calibration | None = None
) -> Transmon:
    """The station's transmon, with a calibration applied if there is one.

    Without a station it is the calibration's own, or else that of ``sim``.
    """
    if station is None and calibration is not None:
        return calibration.transmon
    transmon = read_station(find_station(station or "sim")).transmon
    return transmon if calibration is None else calibration.applied_to(transmon)


def optional_calibration(path: str | PathLike[str] | None) -> Calibration | None:
    """The calibration in this file, if one is named."""
    return None if path is None else read_calibration(Path(path).expanduser())

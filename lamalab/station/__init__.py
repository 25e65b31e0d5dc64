"""Station files: find one by name, check it, and open its instruments."""

from lamalab.calibration.output.calibration_file import Calibration, read_calibration
from lamalab.station.catalogue import copy_station, find_station, station_names
from lamalab.station.description import described_transmon, optional_calibration
from lamalab.station.loading import connect, open_station
from lamalab.station.schema import StationFile, read_station

__all__ = [
    "Calibration",
    "StationFile",
    "connect",
    "copy_station",
    "described_transmon",
    "find_station",
    "open_station",
    "optional_calibration",
    "read_calibration",
    "read_station",
    "station_names",
]

"""NetCDF files, as columns and attributes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from lamalab.errors import InputError

if TYPE_CHECKING:
    import xarray

_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02")


def is_netcdf(path: Path) -> bool:
    """Whether the file's first bytes mark it as NetCDF, whatever its name."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


@contextmanager
def opened_netcdf(path: Path) -> Iterator["xarray.Dataset"]:
    """The dataset, with no values loaded yet and none taken for dates."""
    import xarray  # slow to load, and only this needs it

    try:
        with xarray.open_dataset(path, decode_times=False, decode_timedelta=False) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, KeyError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as NetCDF: {error}") from error

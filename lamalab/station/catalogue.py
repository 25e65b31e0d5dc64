"""The station files that ship with lamalab."""

from os import PathLike
from pathlib import Path

from lamalab.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel has the folder inside the package, and a checkout beside it.
_FOLDER = _PACKAGE / "station_configs"
_FOLDER = _FOLDER if _FOLDER.is_dir() else _PACKAGE.parent / "station_configs"


def station_names() -> list[str]:
    """The names that `find_station` knows."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def find_station(station: str | PathLike[str]) -> Path:
    """The file of a shipped station by its name, or a file of the user's by its path."""
    if station in station_names():
        return _FOLDER / f"{station}.yaml"
    path = Path(station).expanduser()
    if not path.is_file():
        raise InputError(f"station: {path} is no file and none of {', '.join(station_names())}")
    return path


def copy_station(name: str, target: Path) -> None:
    """Write a shipped station's file to ``target``, never over an existing file."""
    if name not in station_names():
        raise InputError(f"{name!r} is unknown; choose from {', '.join(station_names())}")
    try:
        with target.open("xb") as file:
            file.write(find_station(name).read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already; move it or choose another --out") from None
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None

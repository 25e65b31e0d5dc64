"""Check a station file before any of its instruments is opened."""

import pkgutil
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StringConstraints
from qcodes.instrument import Instrument

from lamalab.control import Transmon
from lamalab.errors import InputError
from lamalab.files import read_yaml
from lamalab.magnetometer import Magnetometer
from lamalab.validation import Record

_PARTS = ("awg", "digitizer", "flux_source")


class _Parameter(Record):
    """QCoDeS's keys for a parameter. It only warns of others, which would hide a typing error."""

    source: str | None = None
    alias: str | None = None
    label: str | None = None
    unit: str | None = None
    scale: float | None = None
    offset: float | None = None
    step: float | None = None
    post_delay: float | None = None
    inter_delay: float | None = None
    limits: tuple[float, float] | None = None
    monitor: bool | None = None
    initial_value: Any = None


class _Entry(Record):
    type: str
    address: str | None = None
    port: int | None = None
    enable_forced_reconnect: bool | None = None
    init: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, _Parameter] = Field(default_factory=dict)
    add_parameters: dict[str, _Parameter] = Field(default_factory=dict)


class _File(Record):
    instruments: dict[Annotated[str, StringConstraints(pattern=r"^[A-Za-z_]\w*$")], _Entry]


class _MagnetometerInit(Record):
    awg: str
    digitizer: str
    flux_source: str | None = None
    transmon: Transmon


@dataclass(frozen=True)
class StationFile:
    """A checked station file: its entries in order, and the magnetometer among them."""

    path: Path
    instruments: dict[str, dict[str, Any]]
    magnetometer: str
    transmon: Transmon


def read_station(path: Path) -> StationFile:
    """Read and check a station file. This imports the classes that it names, and no more."""
    content = read_yaml(path)
    try:
        entries = _File.read(content).instruments
        found = [name for name in entries if issubclass(_class(name, entries[name]), Magnetometer)]
        if len(found) != 1:
            raise InputError(f"instruments: one must be a lamalab.Magnetometer, not {len(found)}")
        (name,) = found
        prefix = f"instruments.{name}.init."
        init = _MagnetometerInit.read(entries[name].init, lambda key: prefix + key)
        earlier = list(entries)[: list(entries).index(name)]
        for key in _PARTS:
            if (part := getattr(init, key)) not in (None, *earlier):
                raise InputError(f"{prefix}{key}: no instrument named {part!r} stands before it")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    plain = {n: e.model_dump(mode="json", exclude_unset=True) for n, e in entries.items()}
    return StationFile(path, plain, name, init.transmon)


def _class(name: str, entry: _Entry) -> type[Instrument]:
    try:
        found = pkgutil.resolve_name(":".join(entry.type.rsplit(".", 1)))
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"instruments.{name}.type: {entry.type} cannot be loaded: {error}"
        ) from None
    if not (isinstance(found, type) and issubclass(found, Instrument)):
        raise InputError(f"instruments.{name}.type: {entry.type} is not a QCoDeS instrument")
    return found

"""Share a Python process with the user's own instruments, station and earlier connections."""

import itertools
import weakref
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qcodes.instrument import Instrument
from qcodes.station import Station

from lamalab.errors import InputError, InstrumentError
from lamalab.magnetometer import Magnetometer
from lamalab.station.schema import BLANK, StationFile

OpenInstruments = Mapping[str, Instrument] | Iterable[Instrument]
"""The user's instruments, by their names in a station file or else by their own."""

_connections: weakref.WeakKeyDictionary[Magnetometer, set[str]] = weakref.WeakKeyDictionary()


def borrowed_instruments(file: StationFile, given: OpenInstruments) -> dict[str, Instrument]:
    """Check that each of the user's instruments can stand for an entry of the file."""
    if isinstance(given, Mapping):
        borrowed = dict(given)
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        borrowed = {getattr(each, "name", repr(each)): each for each in listed}
    entries = [name for name in file.instruments if name != file.magnetometer]
    for name, instrument in borrowed.items():
        if not Instrument.is_valid(instrument):
            raise InputError(f"instruments: {instrument!r} is not an open QCoDeS instrument")
        if name not in entries:
            raise InputError(
                f"instruments: {file.path} has no entry {name!r} to replace; give a dict whose "
                f"keys are among {', '.join(entries)}"
            )
        if keys := sorted({"parameters", "add_parameters"} & file.instruments[name].keys()):
            raise InputError(
                f"instruments: {name} is yours, so lamalab does not set it up; do that yourself, "
                f"and remove instruments.{name}.{keys[0]} from {file.path}"
            )
    return borrowed


def describing(file: StationFile, borrowed: Mapping[str, Instrument]) -> StationFile:
    """The file with the entries of borrowed instruments as these really are, for the locks."""
    entries = dict(file.instruments)
    for name, instrument in borrowed.items():
        address = _address(instrument)
        if address or BLANK in str(entries[name]):
            entries[name] = {"type": entries[name]["type"], "address": address}
    return replace(file, instruments=entries)


def close_earlier_connections(claims: set[str]) -> None:
    """Close what `connect` opened before and what has one of these ``claims``.

    A connection claims its magnetometer's name in the file, and its instruments' addresses.
    """
    for earlier, its_claims in list(_connections.items()):
        if claims & its_claims and Instrument.is_valid(earlier) and not earlier.close_if_idle():
            raise InstrumentError(f"{earlier.name} is measuring in another thread; stop it")


def remember_connection(magnetometer: Magnetometer, claims: set[str]) -> None:
    """Let a later connection with one of these ``claims`` close this one."""
    _connections[magnetometer] = claims


def qcodes_names(
    file: StationFile, borrowed: Mapping[str, Instrument], join: Station | None
) -> dict[str, str]:
    """The name that each entry gets in QCoDeS: its own, unless the user has taken that."""
    names = {}
    for name, entry in file.instruments.items():
        if name in borrowed:
            if not Instrument.is_valid(borrowed[name]):
                raise InputError(f"instruments: {name} was closed with the earlier connection")
            names[name] = borrowed[name].name
            continue
        address = entry.get("address") or entry.get("init", {}).get("address")
        if (
            address
            and Instrument.exist(name)
            and _address(Instrument.find_instrument(name)) == address
        ):
            raise InputError(
                f"{file.path}: you have {name} open already at {address}; let lamalab use "
                f"it with connect(..., instruments=[{name}])"
            )
        others = {*file.instruments, *names.values()} - {name}
        names[name] = _free_name(name, others | set(join.components if join else ()))
    return names


def renamed_entry(entry: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    """An entry whose references, such as ``chip`` or ``source.frequency``, follow ``names``."""

    def follow(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: follow(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [follow(inner) for inner in value]
        if not isinstance(value, str):
            return value
        name, dot, rest = value.partition(".")
        return names.get(name, name) + dot + rest

    return entry | {key: follow(entry[key]) for key in ("init",) if key in entry}


@contextmanager
def joined(station: Station, instruments: Iterable[Instrument]) -> Iterator[None]:
    """While inside, the user's station also holds these instruments."""
    added = {}
    try:
        for instrument in instruments:
            if not any(instrument is known for known in station.components.values()):
                numbered = (f"{instrument.name}_{n}" for n in itertools.count(2))
                names = itertools.chain([instrument.name], numbered)
                name = next(name for name in names if name not in station.components)
                added[station.add_component(instrument, name, update_snapshot=False)] = instrument
        yield
    finally:
        for name, instrument in added.items():
            if station.components.get(name) is instrument:
                station.remove_component(name)


def _free_name(name: str, taken: Collection[str]) -> str:
    numbered = (f"lamalab{number}_{name}" for number in itertools.count(2))
    names = itertools.chain([name, f"lamalab_{name}"], numbered)
    return next(each for each in names if each not in taken and not Instrument.exist(each))


def _address(instrument: Instrument) -> str | None:
    """Where QCoDeS's VISA and IP instruments keep it."""
    address = vars(instrument).get("_address")
    return address if isinstance(address, str) else None

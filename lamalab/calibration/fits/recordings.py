"""Read the tables that ``lamalab fit`` takes."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.errors import InputError
from lamalab.files import Field, Source, Table, as_source, read_table
from lamalab.files.in_memory import as_array

_SIGNAL = Field("signal")
_STATES = tuple("0123gef")
_LARGEST = 1e100  # beyond this, a sum of squares overflows


def read_ramsey(path: Source) -> tuple[Floats, Floats]:
    """Delays (s) and signals."""
    table = read_table(path, [Field("delay", "s"), _SIGNAL])
    table.refuse(np.abs(table["delay"]) > 1, "delay", "s is over a second; check the unit")
    _refuse_huge(table, "signal")
    return table["delay"], table["signal"]


def read_flux_map(path: Source) -> tuple[Floats, Floats, Floats]:
    """Biases, frequencies (Hz) and signals."""
    table = read_table(path, [Field("bias"), Field("frequency", "Hz"), _SIGNAL])
    table.refuse(
        (table["frequency"] < 1e8) | (table["frequency"] > 1e12),
        "frequency",
        "Hz is no transmon's; check the unit, and add the local oscillator's frequency",
    )
    _refuse_huge(table, "bias", "signal")
    return table["bias"], table["frequency"], table["signal"]


def read_shots(path: Source) -> dict[str, Complexes]:
    """Each prepared state's IQ points by its name, lowest first, from a table or a ``.npy``."""
    if isinstance(path, Path) and path.suffix.lower() == ".npy":
        return {str(level): shots for level, shots in enumerate(_read_array(path))}
    table = read_table(path, [Field("prepared", text=True), Field("i"), Field("q")])
    _refuse_huge(table, "i", "q")
    spellings, which = np.unique(table["prepared"], return_inverse=True)
    names = np.array([_state(spelling) for spelling in spellings])[which]
    table.refuse(names == "", "prepared", "is no state; write 0, 1 and 2, or g, e and f")
    states = [state for state in _STATES if state in names]
    if len(states) not in (2, 3) or len({state.isdigit() for state in states}) > 1:
        raise InputError(
            f"{path}: prepared holds {', '.join(states)}; it needs two or three states, "
            "as numbers or as letters"
        )
    return {state: (table["i"] + 1j * table["q"])[names == state] for state in states}


def shots_source(data: object, columns: Mapping[str, str] | None = None) -> Source:
    """Like `as_source`, but arrays without names are the shots of each prepared state."""
    unnamed = isinstance(data, np.ndarray) and data.ndim and not data.dtype.names
    if not (unnamed or isinstance(data, list | tuple)):
        return as_source(data, (), columns)
    refusal = InputError(
        "data: arrays without names should be those of 2 or 3 states, each complex of shape "
        "(shots,) or real of shape (shots, 2)"
    )
    assert isinstance(data, np.ndarray | list | tuple)
    if len(data) not in (2, 3):
        raise refusal
    states = []
    for shots in (as_array(each, "data") for each in data):
        if shots.dtype.kind == "c" and shots.ndim == 1:
            shots = np.column_stack([shots.real, shots.imag])
        if shots.dtype.kind not in "fiu" or shots.shape[1:] != (2,):
            raise refusal
        states.append(shots)
    i, q = np.concatenate(states).T
    prepared = np.repeat(np.arange(len(states)), list(map(len, states)))
    return as_source({"prepared": prepared, "i": i, "q": q}, (), columns)


def _state(spelling: str) -> str:
    """The digit or letter in such as ``1.0``, ``|1>`` or ``excited``; empty if there is none."""
    word = spelling.strip("|>⟩〉 ")
    with suppress(ValueError):
        word = f"{float(word.replace(',', '.')):zg}"
    word = {"ground": "g", "excited": "e"}.get(word, word)
    return word if word in _STATES else ""


def _refuse_huge(table: Table, *names: str) -> None:
    for name in names:
        table.refuse(np.abs(table[name]) > _LARGEST, name, "is too large")


def _read_array(path: Path) -> list[Complexes]:
    try:
        # Mapping takes no pickles, and allocates nothing for a header that lies.
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except Exception:  # NumPy parses the header as Python, with errors of many kinds
        raise InputError(f"{path} is not a complete .npy file of plain numbers") from None
    paired = array.dtype.kind in "fiu" and array.ndim == 3 and array.shape[2] == 2
    if not (paired or (array.dtype.kind == "c" and array.ndim == 2)) or len(array) not in (2, 3):
        raise InputError(
            f"{path} holds {array.dtype} of shape {array.shape}; it needs numbers of shape "
            "(states, shots, 2), or complex ones of shape (states, shots), for 2 or 3 states"
        )
    values = np.array(array, dtype=float if paired else complex)
    if len(bad := np.argwhere(~(np.abs(values) <= _LARGEST))):
        raise InputError(f"{path}: shot {bad[0, 1]} of state {bad[0, 0]} is not a finite number")
    return list(values @ np.array([1, 1j]) if paired else values)

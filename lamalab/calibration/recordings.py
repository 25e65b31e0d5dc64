"""Read the tables that ``lamalab fit`` takes."""

from pathlib import Path

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.errors import InputError
from lamalab.files import Field, read_table

_SIGNAL = Field("signal")
_LARGEST = 1e100  # beyond this, a sum of squares overflows


def read_ramsey(path: Path) -> tuple[Floats, Floats]:
    """Delays (s) and signals."""
    table = read_table(path, [Field("delay", "s"), _SIGNAL])
    table.refuse(np.abs(table["delay"]) > 1, "delay", "s is over a second; check the unit")
    table.refuse(np.abs(table["signal"]) > _LARGEST, "signal", "is too large")
    return table["delay"], table["signal"]


def read_flux_map(path: Path) -> tuple[Floats, Floats, Floats]:
    """Biases, frequencies (Hz) and signals."""
    table = read_table(path, [Field("bias"), Field("frequency", "Hz"), _SIGNAL])
    table.refuse(
        (table["frequency"] < 1e8) | (table["frequency"] > 1e12),
        "frequency",
        "Hz is no transmon's; check the unit, and add the local oscillator's frequency",
    )
    for name in ("bias", "signal"):
        table.refuse(np.abs(table[name]) > _LARGEST, name, "is too large")
    return table["bias"], table["frequency"], table["signal"]


def read_shots(path: Path) -> list[Complexes]:
    """Each prepared state's IQ points, from a table or a ``.npy`` file."""
    if path.suffix.lower() == ".npy":
        return _read_array(path)
    table = read_table(path, [Field("prepared", whole=True), Field("i"), Field("q")])
    prepared = table["prepared"]
    table.refuse((prepared < 0) | (prepared > 2), "prepared", "is none of the states 0, 1 and 2")
    for name in "iq":
        table.refuse(np.abs(table[name]) > _LARGEST, name, "is too large")
    states = range(max(prepared.max() + 1, 2))
    if missing := [state for state in states if state not in prepared]:
        raise InputError(f"{path} has no shots with prepared {missing[0]}; states count from 0")
    return [(table["i"] + 1j * table["q"])[prepared == state] for state in states]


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

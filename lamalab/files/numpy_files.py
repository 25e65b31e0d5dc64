"""NumPy's .npy and .npz files, and qibocal's use of them. Nothing is unpickled."""

import json
import math
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from lamalab.errors import InputError
from lamalab.files.arrays import array_tables
from lamalab.files.limits import MOST_ARRAYS, SizeBudget
from lamalab.files.options import ReadOptions
from lamalab.files.raw_table import RawColumn, RawTable

# qibocal stores no units; these are the ones in its source. Its other fields need none.
_QIBOCAL_UNITS = {"wait": "ns", "freq": "Hz", "phase": "rad"}
_QIBOCAL_FIELDS = {*_QIBOCAL_UNITS, "signal", "msr", "prob", "error", "errors", "bias", "i", "q"}
_LONGEST_HEADER = 10_000


def read_npy(file: IO[bytes], budget: SizeBudget) -> np.ndarray | None:
    """The array in an open file, or None if it holds pickled objects. Damage is a ValueError."""
    try:
        major, _ = np.lib.format.read_magic(file)
        start = file.tell()
        if int.from_bytes(file.read(2 if major == 1 else 4), "little") > _LONGEST_HEADER:
            raise ValueError("the header is too long")
        file.seek(start)
        formats = np.lib.format
        read_header = formats.read_array_header_1_0 if major == 1 else formats.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # of a header that Python 2 wrote
            shape, _, dtype = read_header(file)
            if dtype.hasobject:
                return None
            if min(shape, default=0) < 0:
                raise ValueError("the shape is negative")
            fields = len(dtype.names or "1")
            budget.spend(math.prod(shape) * fields, -(-dtype.itemsize // fields))
            file.seek(0)
            return formats.read_array(file, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # NumPy parses the header as Python, with errors of many kinds
        raise ValueError(str(error)) from None


def read_arrays(path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    """A file's arrays by name, and the names of its pickled ones. That of a .npy has no name."""
    found: dict[str, np.ndarray | None] = {}
    try:
        budget = SizeBudget(path, path.stat().st_size)
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                file.seek(0)
                found[""] = read_npy(file, budget)
            else:
                with zipfile.ZipFile(file) as archive:
                    names = [name for name in archive.namelist() if name.endswith(".npy")]
                    if len(names) > MOST_ARRAYS:
                        raise InputError(f"{path} has over the limit of {MOST_ARRAYS:,} arrays")
                    for name in names:
                        # NumPy uses no other method, and zipfile would unpack those all at once.
                        if archive.getinfo(name).compress_type not in (0, zipfile.ZIP_DEFLATED):
                            raise ValueError(name)
                        with archive.open(name) as member:
                            found[name.removesuffix(".npy")] = read_npy(member, budget)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
    except (ValueError, RuntimeError, zipfile.BadZipFile):
        raise InputError(f"{path} is not a complete NumPy file of plain numbers") from None
    arrays = {name: array for name, array in found.items() if array is not None}
    if not arrays:
        raise InputError(
            f"{path} holds no plain numbers, and pickled objects are never loaded because they can "
            "run code; save each array by name, with numpy.savez"
        )
    return arrays, [name for name in found if name not in arrays]


def numpy_tables(path: Path, options: ReadOptions) -> list[RawTable]:
    """The tables that a .npy or .npz file holds."""
    arrays, pickled = read_arrays(path)
    if tables := _qibocal_tables(str(path), arrays):
        return tables
    columns = [RawColumn(name, array) for name, array in arrays.items()]
    tables = array_tables(str(path), columns, options, SizeBudget(path, path.stat().st_size))
    unread = tuple(f"{name} (pickled, so not loaded)" for name in pickled)
    return [replace(table, unread=table.unread + unread) for table in tables]


def _qibocal_tables(name: str, arrays: dict[str, np.ndarray]) -> list[RawTable] | None:
    """qibocal saves a record array for each qubit, under the qubit's name written as JSON."""
    try:
        keys = [json.loads(key) for key in arrays]
    except (ValueError, RecursionError):
        return None
    parts: dict[str, tuple[dict[str, Any], list[dict[str, np.ndarray]]]] = {}
    for key, array in zip(keys, arrays.values(), strict=True):
        qubit, *rest = key if isinstance(key, list) and key else [key]
        fields = {field: array[field].ravel() for field in array.dtype.names or ()}
        if not fields and rest and array.shape[1:] == (2,):
            fields = {"i": array[:, 0], "q": array[:, 1]}
        if not fields or fields.keys() - {*_QIBOCAL_FIELDS, "state"}:
            return None
        if fields.keys() == {"i", "q"} and rest in ([0], [1], [2]):  # the key holds the state
            fields["state"] = np.full(len(fields["i"]), rest.pop())
        part = {"qubit": qubit} | ({"series": " ".join(map(str, rest))} if rest else {})
        parts.setdefault(repr((part, list(fields))), (part, []))[1].append(fields)
    return [
        RawTable(
            name,
            [
                RawColumn(
                    f, np.concatenate([each[f] for each in pieces]), _QIBOCAL_UNITS.get(f, "")
                )
                for f in pieces[0]
            ],
            part=part,
        )
        for part, pieces in parts.values()
    ]

"""Read the single shots of two or three prepared states."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from lamalab.arrays import Complexes
from lamalab.calibration.recordings.recording import Recording
from lamalab.calibration.recordings.signal_columns import (
    IN_PHASE,
    QUADRATURE,
    SIGNAL,
    SIGNAL_FIELDS,
    by_qubit,
    choose_signal,
    counted_rows,
    measured_signal,
)
from lamalab.errors import InputError
from lamalab.files import (
    ColumnFinder,
    Field,
    RawColumn,
    RawTable,
    ReadOptions,
    Table,
    read_groups,
    read_raw,
)
from lamalab.files.formats import format_of
from lamalab.files.in_memory import as_array
from lamalab.files.limits import MOST_ROWS
from lamalab.files.numpy_files import read_arrays

_PREPARED = Field(
    "prepared",
    text=True,
    synonyms="prep preparation preparedstate initial",
    vague_names="state states label level qubitstate",
)
_FIELDS = (
    _PREPARED,
    *(replace(field, optional=False) for field in (IN_PHASE, QUADRATURE)),
    replace(SIGNAL, optional=True),
    *SIGNAL_FIELDS[3:],
)
_STATES = tuple("0123gef")
_STATE = r"(?P<state>[012gef]|ground|excited)"
_STATE_COLUMNS = [
    re.compile(rf"(?P<part>i|q|iq|signal|shots|state|){_STATE}"),
    re.compile(rf"{_STATE}(?P<part>i|q|iq|signal|shots|state)"),
]
_SHAPES = (
    "2 or 3 states: for each, complex or real numbers of shape (shots,), or real ones of shape "
    "(shots, 2)"
)


def read_shots(data: object, options: ReadOptions) -> list[Recording[dict[str, Complexes]]]:
    """For each group: each prepared state's IQ points by its name, lowest first."""

    def choose(finder: ColumnFinder) -> None:
        swept = [c for c in finder.free if c.swept and len(c.levels[0]) in (2, 3)]
        swept = [c for c in swept if not c.has_word("qubit run series")]
        if len(swept) == 1 and not finder.candidates(_PREPARED):
            finder.take(_PREPARED, swept[0])
        else:
            finder.find(_PREPARED)
        choose_signal(finder, averaged=False)

    tables = _from_arrays(data, options) or read_raw(data, _FIELDS, options)
    if not (options.named or options.listed):
        tables = _from_state_columns(tables) or [t for table in tables for t in by_qubit(table)]
    return list(map(_shots, map(counted_rows, read_groups(tables, _FIELDS, options, choose))))


def _shots(table: Table) -> Recording[dict[str, Complexes]]:
    points, origin = measured_signal(table)
    spellings, which = np.unique(table["prepared"], return_inverse=True)
    names = np.array([_state(spelling) for spelling in spellings])[which]
    table.refuse(names == "", "prepared", "is no state; write 0, 1 and 2, or g, e and f")
    states = [state for state in _STATES if state in names]
    if len(states) not in (2, 3) or len({state.isdigit() for state in states}) > 1:
        raise InputError(
            f"{table.path}: prepared holds {', '.join(states)}; it needs two or three states, "
            "as numbers or as letters"
        )
    if "count" in table:
        table.refuse(table["count"] % 1 != 0, "count", "is not a whole number")
        if table["count"].sum() > MOST_ROWS:
            raise InputError(f"{table.path} counts more than the limit of {MOST_ROWS:,} shots")
        points, names = (np.repeat(each, table["count"].astype(int)) for each in (points, names))
    projection = (
        "the IQ plane" if points.dtype.kind == "c" else f"{origin} alone, as one quadrature"
    )
    return Recording(table, {s: points[names == s].astype(complex) for s in states}, projection)


def _state(spelling: str) -> str:
    """The digit or letter in such as ``1.0``, ``|1>`` or ``excited``; empty if there is none."""
    word = spelling.strip("|>⟩〉 ")
    with suppress(ValueError):
        word = f"{float(word.replace(',', '.')):zg}"
    word = {"ground": "g", "excited": "e"}.get(word, word)
    return word if word in _STATES else ""


def _from_arrays(data: object, options: ReadOptions) -> list[RawTable] | None:
    """The table of arrays that each hold one state's shots, if that is what ``data`` is."""
    if options.listed or options.named or options.run is not None:
        return None
    if isinstance(data, str | PathLike):
        path = Path(data).expanduser()
        if format_of(path) != "numpy":
            return None
        arrays, pickled = read_arrays(path)
        arrays = {name: array for name, array in arrays.items() if array.ndim}
        if any(array.dtype.names for array in arrays.values()):
            return None
        if len(arrays) == 1:
            (array,) = arrays.values()
            if not (tables := _stacked(str(path), array)) and not pickled:
                raise InputError(
                    f"{path} holds {array.dtype} of shape {array.shape}; it needs the shots of "
                    f"{_SHAPES}. A table is read with "
                    + options.show("columns", ["prepared", "i", "q"])
                )
            return tables
        if all(re.fullmatch(r"arr_\d", name) for name in arrays):
            return _stacked(str(path), list(arrays.values()))
        states = [_state(name.lower().removeprefix("state").strip("_")) for name in arrays]
        return _stacked(str(path), list(arrays.values()), states) if all(states) else None
    unnamed = isinstance(data, np.ndarray) and data.ndim and not data.dtype.names
    if not (unnamed or isinstance(data, list | tuple)):
        return None
    assert isinstance(data, np.ndarray | list | tuple)
    if not (tables := _stacked("the data", data)):
        raise InputError(f"data: arrays without names should be those of {_SHAPES}")
    return tables


def _stacked(
    name: str, arrays: Sequence[object] | np.ndarray, states: Sequence[str] = "012"
) -> list[RawTable] | None:
    if len(arrays) not in (2, 3):
        return None
    points = []
    for shots in (as_array(each, "data") for each in arrays):
        if shots.dtype.kind in "fiu" and shots.shape[1:] == (2,):
            shots = shots[:, 0] + 1j * shots[:, 1]
        # A row of a few real values holds labels, so the array is a table.
        labels = shots.dtype.kind != "c" and len(np.unique(shots)) <= 3
        if shots.dtype.kind not in "fiuc" or shots.ndim != 1 or labels:
            return None
        points.append(shots)
    if not all(map(len, points)):
        raise InputError(f"{name} has a state without shots")
    return [_long_table(name, dict(zip(states, ({"signal": p} for p in points), strict=False)))]


def _from_state_columns(tables: Sequence[RawTable]) -> list[RawTable] | None:
    """The table of columns such as ``I_g, Q_g, I_e, Q_e``, unless another names the states."""
    columns = [column for table in tables for column in table.columns]
    if any(c.has_word("prepared prep") or c.is_called(_PREPARED.vague_names) for c in columns):
        return None
    found: dict[str, dict[str, np.ndarray]] = {}
    for column in columns:
        name = "".join(column.names[0])
        if match := next(filter(None, (each.fullmatch(name) for each in _STATE_COLUMNS)), None):
            part = match["part"] if match["part"] in ("i", "q") else "signal"
            if part in found.setdefault(_state(match["state"]), {}):
                return None
            found[_state(match["state"])][part] = column.values
        elif len(tables) == 1 and column.is_called("qubit run series"):
            return None
    shapes = [
        {(part, values.dtype.kind) for part, values in each.items()} for each in found.values()
    ]
    if len(found) < 2 or any(each != shapes[0] for each in shapes):
        return None
    if any(len({len(values) for values in parts.values()}) > 1 for parts in found.values()):
        return None
    return [replace(_long_table(tables[0].name, found), delimiter=tables[0].delimiter)]


def _long_table(name: str, states: Mapping[str, Mapping[str, np.ndarray]]) -> RawTable:
    lengths = [len(next(iter(parts.values()))) for parts in states.values()]
    columns = [
        RawColumn(part, np.concatenate([parts[part] for parts in states.values()]))
        for part in next(iter(states.values()))
    ]
    prepared = RawColumn("prepared", np.repeat(list(states), lengths))
    shots = np.concatenate([np.arange(length) for length in lengths])
    return RawTable(name, [prepared, *columns], lines=shots, row_word="shot")

"""Tables that are in memory already: data frames, arrays, and xarray or QCoDeS datasets."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lamalab.errors import InputError
from lamalab.files.headings import SCALES, Field, fold


class MemoryColumn(NamedTuple):
    """``swept`` tells a dataset's setpoints from what it measured, and is None in other tables."""

    heading: str
    values: np.ndarray
    unit: str = ""
    swept: bool | None = None


@dataclass(frozen=True, eq=False)
class MemoryTable:
    """Columns with their metadata. ``name`` stands in an error where a file's path would."""

    name: str
    columns: list[MemoryColumn]
    annotations: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.name

    def matched_to(self, fields: Sequence[Field]) -> "MemoryTable":
        """Give a field's name to the one parameter of a dataset that can be meant by it.

        QCoDeS names parameters after their instruments, so a user has little say in them.
        """
        columns = list(self.columns)
        for wanted in sorted(fields, key=lambda f: not f.unit):  # a unit is the surest sign
            if any(wanted.unit_in(column.heading) is not None for column in columns):
                continue
            free = [c for c in columns if all(f.unit_in(c.heading) is None for f in fields)]
            if len(found := _candidates(wanted, free)) == 1:
                columns = [c._replace(heading=wanted.name) if c is found[0] else c for c in columns]
        return replace(self, columns=columns)


Source = Path | MemoryTable


def as_source(
    data: object, positional: Sequence[str], columns: Mapping[str, str] | None = None
) -> Source:
    """A file's path, or else the table that ``data`` holds.

    Args:
        positional: The headings of arrays that have no names, in their order.
        columns: For each heading that is wanted, the name that it has in ``data``.
    """
    if isinstance(data, str | PathLike):
        if columns:
            raise InputError("columns: it renames only data in memory; read the file with pandas")
        return Path(data).expanduser()
    table = _table_of(data, positional)
    present = [column.heading for column in table.columns]
    renamed = {old: new for new, old in (columns or {}).items()}
    if absent := renamed.keys() - present:
        raise InputError(f"columns: {table} has no {min(absent)!r}, only {', '.join(present)}")
    kept = [c for c in table.columns if c.heading in renamed or c.heading not in renamed.values()]
    return replace(
        table, columns=[c._replace(heading=renamed.get(c.heading, c.heading)) for c in kept]
    )


def as_array(values: Any, name: str) -> np.ndarray:
    """``values`` as an array, with NaN where they are masked. ``name`` is for an error."""
    if hasattr(values, "unit") or (hasattr(values, "units") and not hasattr(values, "dims")):
        raise InputError(f"{name} carries units of another library; give plain numbers")
    try:
        if np.ma.is_masked(values):
            return np.where(values.mask, np.nan, values.data)
        return np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not an array of one shape") from None


def _table_of(data: Any, positional: Sequence[str]) -> MemoryTable:
    if _is(data, "pandas", "Series"):
        data = data.to_frame()
    if _is(data, "xarray", "DataArray"):
        data = data.to_dataset(name=data.name or "values")
    if _is(data, "pandas", "DataFrame"):
        index = [
            (n, data.index.get_level_values(n)) for n in data.index.names if n and n not in data
        ]
        named = [MemoryColumn(str(n), values.to_numpy()) for n, values in [*index, *data.items()]]
        return MemoryTable("the data frame", named, dict(data.attrs))
    if _is(data, "xarray", "Dataset"):
        return MemoryTable("the dataset", list(_xarray_columns(data)), dict(data.attrs))
    if hasattr(data, "get_parameter_data"):
        annotations = {**data.metadata, "guid": data.guid}
        return MemoryTable(f"QCoDeS run {data.run_id}", _qcodes_columns(data), annotations)
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    elif isinstance(data, np.ndarray | list | tuple):
        data = _by_position(data, positional)
    if not isinstance(data, Mapping):
        raise InputError(
            "data: should be a path, a data frame, arrays, or an xarray or QCoDeS dataset, "
            f"not {type(data).__name__}"
        )
    named = [MemoryColumn(str(name), as_array(values, str(name))) for name, values in data.items()]
    return MemoryTable("the data", named)


def _is(data: object, package: str, kind: str) -> bool:
    """Without importing the package, which is slow; its objects cannot exist before it."""
    return package in sys.modules and isinstance(data, getattr(sys.modules[package], kind))


def _by_position(data: Any, headings: Sequence[str]) -> dict[str, Any]:
    """A few long arrays, or many short rows."""
    if getattr(data, "ndim", 1) == 0:
        data = ()
    if len(data) > len(headings) and (rows := as_array(data, "data")).ndim == 2:
        data = rows.T
    if not 2 <= len(data) <= len(headings) or not all(map(np.iterable, data)):
        raise InputError(f"data: arrays without names should be the columns {', '.join(headings)}")
    return dict(zip(headings, data, strict=False))


def _xarray_columns(dataset: Any) -> Iterator[MemoryColumn]:
    """One row for each point of the grid."""
    variables = {name: each for name, each in dataset.variables.items() if each.dims}
    widest = max(variables.values(), key=lambda each: each.ndim, default=None)
    for name, each in variables.items():
        if widest is not None and set(each.dims) <= set(widest.dims):
            each = each.set_dims(dict(widest.sizes))
        unit = str(variables[name].attrs.get("units", variables[name].attrs.get("unit", "")))
        yield MemoryColumn(str(name), each.values.ravel(), unit, name in dataset.coords)


def _qcodes_columns(dataset: Any) -> list[MemoryColumn]:
    columns: list[MemoryColumn] = []
    for measured, tree in dataset.get_parameter_data().items():
        for name, stored in tree.items():
            ragged = stored.dtype == object and stored.size
            values = np.concatenate([np.ravel(row) for row in stored]) if ragged else stored.ravel()
            # A setpoint comes again with each parameter that depends on it.
            if not any(
                c.heading == name and c.values.tobytes() == values.tobytes() for c in columns
            ):
                unit = dataset.paramspecs[name].unit
                columns.append(MemoryColumn(name, values, unit, name != measured))
    return columns


def _candidates(wanted: Field, free: list[MemoryColumn]) -> list[MemoryColumn]:
    swept, measured = [c for c in free if c.swept], [c for c in free if c.swept is False]
    # A measured "vna_phase" is no phase of a pulse, so an optional field must be a setpoint.
    allowed = swept if wanted.optional else [*swept, *measured]
    named = [c for c in allowed if fold(c.heading).endswith(f"_{wanted.name}")]
    if named or wanted.optional:
        return named
    if wanted.unit:
        return [c for c in swept if fold(c.unit) in SCALES[wanted.unit]]
    return {"signal": measured, "bias": swept}.get(wanted.name, [])

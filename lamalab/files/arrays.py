"""Tables from loose arrays, whose shapes are all that tells which belong together."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lamalab.errors import InputError
from lamalab.files.limits import MOST_COLUMNS, SizeBudget
from lamalab.files.options import ReadOptions
from lamalab.files.raw_table import RawColumn, RawTable, as_text

_MOST_NAMELESS = 8
_UNIT_OF = re.compile(r"(.+?)[_ ]units?")


def array_tables(
    name: str, arrays: Sequence[RawColumn], options: ReadOptions, budget: SizeBudget
) -> list[RawTable]:
    """A table for each record array, and one for each shape among the other ``arrays``.

    A list as long as an axis of a larger array holds the setpoints of that axis.
    """
    shapes = tuple(f"{a.heading or 'an array'} of shape {a.values.shape}" for a in arrays)
    units = {
        match[1]: as_text(array.values.item())
        for array in arrays
        if (match := _UNIT_OF.fullmatch(array.heading)) and array.values.size == 1
    }
    tables, plain = [], []
    for array in arrays:
        if fields := array.values.dtype.names:
            columns = [RawColumn(field, array.values[field].ravel()) for field in fields]
            tables.append(RawTable(name, columns, part={"array": array.heading}))
        elif array.values.size > 1:
            heading = "" if re.fullmatch(r"arr_\d+", array.heading) else array.heading
            unit = array.unit or units.get(heading, "")
            values = array.values.squeeze()
            if array.has_word("iq") and values.dtype.kind in "iuf" and values.shape.count(2) == 1:
                i, q = np.moveaxis(values, values.shape.index(2), 0)
                values = i + 1j * q
            plain.append(replace(array, heading=heading, values=np.atleast_1d(values), unit=unit))

    grids = list(dict.fromkeys(a.values.shape for a in plain if a.values.ndim > 1))
    lists = [array for array in plain if array.values.ndim == 1]
    on_grid: set[int] = set()
    for shape in grids:
        same = [array for array in plain if array.values.shape == shape]
        axes = [array for array in lists if len(array.values) in shape]
        if not axes and len(shape) == 2 and min(shape) <= _MOST_NAMELESS:
            tables += [_nameless_table(name, array) for array in same]
        else:
            budget.check_grid(math.prod(shape), len(same) + len(axes) + len(shape))
            columns = _grid_columns(name, same, axes, options)
            # Two lists along one axis may be a trace already, beside which its shots were saved.
            lengths = [len(array.values) for array in axes]
            paired = any(lengths.count(length) > shape.count(length) for length in shape)
            on_grid |= set() if paired else set(lengths)
            tables.append(RawTable(name, columns, part={"array": same[0].heading}, fallback=paired))
    for length in dict.fromkeys(len(array.values) for array in lists):
        columns = [array for array in lists if len(array.values) == length]
        tables.append(
            RawTable(name, columns, part={"array": columns[0].heading}, fallback=length in on_grid)
        )
    if any(len(table.columns) > MOST_COLUMNS for table in tables):
        raise InputError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns")
    whole = len(tables) == 1 and not grids
    return tables if whole else [replace(t, unread=shapes) for t in tables or [RawTable(name, [])]]


def _nameless_table(name: str, array: RawColumn) -> RawTable:
    """A few long rows or a few long columns."""
    values = array.values if len(array.values) < array.values.shape[1] else array.values.T
    return RawTable(name, [RawColumn("", each) for each in values], part={"array": array.heading})


def _grid_columns(
    name: str, measured: list[RawColumn], axes: list[RawColumn], options: ReadOptions
) -> list[RawColumn]:
    """One row for each point of the grid."""
    shape, columns = measured[0].values.shape, []
    order = [column for _, column in options.named]
    for axis, length in enumerate(shape):
        fitting = [array for array in axes if len(array.values) == length]
        if shape.count(length) > 1 and fitting:
            chosen = [array for title in order for array in fitting if array.heading == title]
            if len(chosen) != shape.count(length):
                example = {"bias": "ROWS", "frequency_hz": "COLUMNS"}
                raise InputError(
                    f"{name}: {measured[0].heading} has the shape {shape}, so it is not known "
                    f"which axis belongs to {' and '.join(a.heading for a in fitting)}; name them "
                    f"in the order of the axes, as in {options.show('columns', example)}"
                )
            fitting = [chosen[shape[:axis].count(length)]]
        for array in fitting or [RawColumn(f"axis_{axis}", np.arange(length))]:
            along = array.values.reshape([-1 if n == axis else 1 for n in range(len(shape))])
            columns.append(replace(array, values=np.broadcast_to(along, shape).ravel(), swept=True))
    # Without lists of setpoints, some of the arrays may be those of a mesh.
    swept = False if axes else None
    columns = columns if axes or len(measured) == 1 else []
    return columns + [replace(a, values=a.values.ravel(), swept=swept) for a in measured]

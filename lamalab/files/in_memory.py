"""Tables that are in memory already: data frames, arrays, and xarray or QCoDeS datasets."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamalab.errors import InputError
from lamalab.files.arrays import array_tables
from lamalab.files.limits import SizeBudget
from lamalab.files.netcdf import dataset_tables
from lamalab.files.options import ReadOptions
from lamalab.files.qcodes_runs import qcodes_dataset_tables
from lamalab.files.raw_table import RawColumn, RawTable


def memory_tables(data: Any, positional: Sequence[str], options: ReadOptions) -> list[RawTable]:
    """The tables that ``data`` holds. ``positional`` are the headings of arrays without names."""
    if _is(data, "pandas", "Series"):
        data = data.to_frame()
    if _is(data, "xarray", "DataArray"):
        data = data.to_dataset(name=data.name or "values")
    if _is(data, "pandas", "DataFrame"):
        index = [
            (n, data.index.get_level_values(n)) for n in data.index.names if n and n not in data
        ]
        named = [RawColumn(str(n), values.to_numpy()) for n, values in [*index, *data.items()]]
        return [RawTable("the data frame", named, dict(data.attrs))]
    if _is(data, "xarray", "Dataset"):
        return dataset_tables("the dataset", data, SizeBudget("the dataset", data.nbytes))
    if hasattr(data, "get_parameter_data"):
        return qcodes_dataset_tables(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    elif isinstance(data, np.ndarray | list | tuple):
        data = _by_position(data, options.listed or positional)
    if not isinstance(data, Mapping):
        raise InputError(
            "data: should be a path, a data frame, arrays, or an xarray or QCoDeS dataset, "
            f"not {type(data).__name__}"
        )
    named = [RawColumn(str(name), as_array(values, str(name))) for name, values in data.items()]
    if any(column.values.ndim > 1 or column.values.dtype.names for column in named):
        budget = SizeBudget("the data", sum(column.values.nbytes for column in named))
        return array_tables("the data", named, options, budget)
    return [RawTable("the data", [column for column in named if column.values.ndim])]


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

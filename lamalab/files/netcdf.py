"""NetCDF files and xarray datasets, such as those of QCoDeS and Quantify, as raw tables."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from lamalab.errors import InputError
from lamalab.files.limits import SizeBudget
from lamalab.files.raw_table import RawColumn, RawTable, as_text


def netcdf_tables(path: Path, engine: str, group: str | None = None) -> list[RawTable]:
    """The tables of a file whose size has been checked. No values are taken for dates."""
    import xarray  # slow to load, and only this needs it

    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "group": group}
    if engine == "h5netcdf":
        options["phony_dims"] = "access"
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(path, engine=engine, **options) as dataset,
        ):
            return dataset_tables(str(path), dataset, SizeBudget(path, path.stat().st_size))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, RuntimeError, TypeError, MemoryError) as error:
        raise InputError(f"{path} cannot be read as NetCDF: {error}") from error


def dataset_tables(name: str, dataset: Any, budget: SizeBudget) -> list[RawTable]:
    """A table for each grid of an xarray dataset, with one row for each point."""
    variables = {str(key): each for key, each in dataset.variables.items() if each.dims}
    setpoints = set(map(str, dataset.coords))
    if "y0" in variables:  # Quantify's first files did not mark x0, x1, … as coordinates
        setpoints |= {key for key in variables if re.fullmatch(r"x\d+", key)}
    grids: list[dict[str, int]] = []
    measured = [each for key, each in variables.items() if key not in setpoints]
    for each in sorted(measured, key=lambda each: -each.ndim):
        if not any(set(each.dims) <= grid.keys() for grid in grids):
            grids.append(dict(each.sizes))

    tables = []
    for grid in grids:
        members = {key: each for key, each in variables.items() if set(each.dims) <= grid.keys()}
        budget.check_grid(math.prod(grid.values()), len(members) + len(grid))
        columns = []
        for key, each in members.items():
            values = each.set_dims(grid).values.ravel()
            if "compress" in each.attrs:
                columns += _gathered(variables, each.attrs["compress"].split(), values)
            elif not (key in grid and values.dtype == object and isinstance(values[0], tuple)):
                # What does not vary along every axis of the grid is no point's own measurement.
                swept = True if key in setpoints else False if each.ndim == len(grid) else None
                columns.append(_column(key, each.attrs, values, swept))
        for axis, dimension in enumerate(grid):
            if len(grid) > 1 and not any(each.dims == (dimension,) for each in members.values()):
                index = np.indices(tuple(grid.values()), sparse=True)[axis]
                values = np.broadcast_to(index, tuple(grid.values())).ravel()
                columns.append(RawColumn(str(dimension), values, swept=True))
        first = next(column.heading for column in columns if not column.swept)
        tables.append(RawTable(name, columns, dict(dataset.attrs), {"variable": first}))
    return tables or [RawTable(name, [], dict(dataset.attrs), unread=tuple(variables))]


def _gathered(variables: dict[str, Any], keys: list[str], index: np.ndarray) -> list[RawColumn]:
    """The setpoints of a sweep off a grid, which QCoDeS exports as indices into their product."""
    places = np.unravel_index(index, [variables[key].size for key in keys])
    return [
        _column(key, variables[key].attrs, variables[key].values[place], True)
        for key, place in zip(keys, places, strict=True)
    ]


def _column(key: str, attributes: Any, values: np.ndarray, swept: bool | None) -> RawColumn:
    def text(attribute: str) -> str:
        return as_text(attributes.get(attribute, "")).strip('"')  # Quantify may write JSON

    names = filter(None, map(text, ("long_name", "label", "name", "standard_name")))
    return RawColumn(key, values, text("units") or text("unit"), swept, tuple(dict.fromkeys(names)))

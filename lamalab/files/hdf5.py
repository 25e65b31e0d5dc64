"""HDF5 files: PycQED's, NetCDF 4 as QCoDeS and Quantify write it, and loose arrays."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lamalab.errors import InputError
from lamalab.files.arrays import array_tables
from lamalab.files.limits import MOST_ARRAYS, SizeBudget
from lamalab.files.netcdf import netcdf_tables
from lamalab.files.options import ReadOptions
from lamalab.files.raw_table import RawColumn, RawTable, as_text, as_texts

_PYCQED_GROUP = "Experimental Data"


def hdf5_tables(path: Path, options: ReadOptions) -> list[RawTable]:
    """The tables of each group. Links to other files are not followed."""
    import h5py  # slow to load, and only this needs it

    budget, tables = SizeBudget(path, path.stat().st_size), []
    try:
        with _opened(h5py, path) as file:
            if (table := _pycqed_table(h5py, path, file, budget)) is not None:
                return [table]
            for group, datasets in _datasets(h5py, path, file, budget).items():
                if any("DIMENSION_LIST" in each.attrs for each in datasets):
                    found = netcdf_tables(path, "h5netcdf", group)
                else:
                    found = array_tables(str(path), list(map(_array, datasets)), options, budget)
                tables += [replace(t, part={"group": group.strip("/"), **t.part}) for t in found]
    except InputError:
        raise
    except (OSError, ValueError, LookupError, RuntimeError, TypeError) as error:
        raise InputError(f"{path} cannot be read as HDF5 or NetCDF: {error}") from error
    return tables or [RawTable(str(path), [])]


def _opened(h5py: Any, path: Path) -> Any:
    try:
        return h5py.File(path, "r")
    except BlockingIOError:
        raise InputError(f"{path} is still open in the program that writes it; copy it") from None


def _datasets(h5py: Any, path: Path, file: Any, budget: SizeBudget) -> dict[str, list[Any]]:
    """Each group's datasets, after checking their sizes."""
    groups: dict[str, list[Any]] = {}

    def visit(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            raise InputError(f"{path}: {name} is a link to another file; name that file instead")
        if isinstance(link, h5py.HardLink) and isinstance(dataset := file[name], h5py.Dataset):
            _check(path, dataset, budget)
            if dataset.shape is not None:
                groups.setdefault(dataset.parent.name, []).append(dataset)
            if sum(map(len, groups.values())) > MOST_ARRAYS:
                raise InputError(f"{path} has more than the limit of {MOST_ARRAYS:,} arrays")

    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        visit(name, link)
    return groups


def _check(path: Path, dataset: Any, budget: SizeBudget) -> None:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{path}: {dataset.name} keeps its values in other files")
    # A compressed chunk is unpacked whole, however little of it is in use.
    values = max(math.prod(dataset.shape or ()), math.prod(dataset.chunks or ()))
    fields = len(dataset.dtype.names or "1")
    budget.spend(values * fields, -(-dataset.dtype.itemsize // fields))


def _array(dataset: Any) -> RawColumn:
    def text(*keys: str) -> str:
        return next((_texts(dataset.attrs[key])[0] for key in keys if key in dataset.attrs), "")

    names = tuple(filter(None, [text("long_name", "label", "name")]))
    heading, unit = dataset.name.rpartition("/")[2], text("units", "unit", "Units", "Unit")
    return RawColumn(heading, np.asarray(dataset[()]), unit, None, names)


def _pycqed_table(h5py: Any, path: Path, file: Any, budget: SizeBudget) -> RawTable | None:
    """PycQED keeps one matrix, with the setpoints' columns first, and names them in attributes."""
    for name in (_PYCQED_GROUP, f"{_PYCQED_GROUP}/Data"):
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return None
    group, data = file[_PYCQED_GROUP], file[_PYCQED_GROUP]["Data"]
    if not isinstance(data, h5py.Dataset) or data.ndim != 2:
        return None
    _check(path, data, budget)
    described: list[tuple[str, str, bool | None]] = []
    for kind, swept in (("sweep_parameter", True), ("value", False)):
        names, units = (_texts(group.attrs.get(f"{kind}_{key}", ())) for key in ("names", "units"))
        described += [(name, unit, swept) for name, unit in zip(names, units, strict=False)]
    if len(described) != data.shape[1]:
        described = [(name, "", None) for name in _texts(data.attrs.get("column_names", ()))]
    if len(described) != data.shape[1]:
        raise InputError(f"{path}: {data.shape[1]} columns of data have {len(described)} names")
    columns = [
        RawColumn(name, values, unit, is_swept)
        for (name, unit, is_swept), values in zip(described, data[()].T, strict=True)
    ]
    return RawTable(str(path), columns)


def _texts(attribute: Any) -> list[str]:
    if isinstance(attribute, str | bytes):
        return [as_text(attribute)]
    return as_texts(np.ravel(attribute))

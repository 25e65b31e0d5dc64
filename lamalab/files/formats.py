"""Tell a file's format from its first bytes, whatever its name, and hand it to its reader."""

import gzip
import zipfile
import zlib
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from lamalab.errors import InputError
from lamalab.files.annotations import annotations_in
from lamalab.files.delimited import text_table
from lamalab.files.hdf5 import hdf5_tables
from lamalab.files.headings import Field
from lamalab.files.in_memory import memory_tables
from lamalab.files.limits import MOST_BYTES, MOST_UNPACKED_BYTES
from lamalab.files.netcdf import netcdf_tables
from lamalab.files.numpy_files import numpy_tables
from lamalab.files.options import ReadOptions
from lamalab.files.qcodes_runs import database_tables
from lamalab.files.raw_table import RawTable
from lamalab.files.text import decode, read_text, read_up_to
from lamalab.files.workbook import workbook_tables

_SIGNATURES = {
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"\x93NUMPY": "numpy",
    b"SQLite format 3": "sqlite",
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"MATLAB ": "matlab",
    b"PAR1\x15": "parquet",
    **{bytes([0x80, protocol]): "pickle" for protocol in (2, 3, 4, 5)},
}
_REFUSED = {
    "xls": "is an old or encrypted Excel workbook; save it as .xlsx or CSV",
    "other workbook": "is an OpenDocument or binary workbook; save it as .xlsx or CSV",
    "zip": "is an archive; unpack it, and name the table in it",
    "matlab": "is a MATLAB file; save the table as CSV, or load it and pass its arrays from Python",
    "parquet": "is a Parquet file; save it as CSV, or pass its data frame from Python",
    "pickle": "is a pickle, which is never loaded because it can run code; save the table as CSV",
}


def read_raw(
    data: object,
    fields: Sequence[Field],
    options: ReadOptions | None = None,
    positional: Sequence[str] = (),
) -> list[RawTable]:
    """The tables in a file, or in data in memory; at least one, which may have no columns.

    Args:
        fields: The names of those that are required help to find the headings in a text.
        positional: The headings of arrays in memory that have no names, in their order.
    """
    options = options or ReadOptions()
    path = Path(data).expanduser() if isinstance(data, str | PathLike) else None
    kind = None if path is None else format_of(path)
    if options.run is not None and kind != "sqlite":
        raise InputError(
            f"run: {path or 'this'} is no QCoDeS database; for a column that is called run, use "
            + options.show("select", {"run": options.run})
        )
    if path is None:
        return memory_tables(data, positional, options)
    match kind:
        case "hdf5":
            return hdf5_tables(path, options)
        case "netcdf3":
            return netcdf_tables(path, "scipy")
        case "numpy":
            return numpy_tables(path, options)
        case "sqlite":
            return database_tables(path, options)
        case "xlsx":
            return workbook_tables(path, fields) or [RawTable(str(path), [])]
        case "gzip":
            return [text_table(str(path), _unpacked(path), fields)]
        case "text":
            return [text_table(str(path), read_text(path, MOST_BYTES), fields)]
    raise InputError(f"{path} {_REFUSED[str(kind)]}")


def read_annotations(path: Path) -> dict[str, Any]:
    """A NetCDF file's attributes, or the keys and values above a text table."""
    if format_of(path) == "text":
        return dict(annotations_in(read_text(path, MOST_BYTES).split("\n")))
    return read_raw(path, ())[0].annotations


def format_of(path: Path) -> str:
    """Such as ``hdf5``, ``numpy`` or ``xlsx``; ``text`` for anything unknown."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return "text"
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")
    if kind != "zip":
        return kind
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise InputError(f"{path} is not a text file, nor a complete .xlsx or .npz file") from None
    if "content.xml" in names or "xl/workbook.bin" in names:
        return "other workbook"
    if "[Content_Types].xml" in names:
        return "xlsx"
    return "numpy" if any(name.endswith(".npy") for name in names) else "zip"


def _unpacked(path: Path) -> str:
    try:
        with gzip.open(path) as file:
            data = read_up_to(file, MOST_UNPACKED_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked: {error}") from None
    if data is None:
        limit = f"{MOST_UNPACKED_BYTES / 1e6:.0f} MB"
        raise InputError(f"{path} unpacks to more than the limit of {limit}; unpack it first")
    return decode(data, path)

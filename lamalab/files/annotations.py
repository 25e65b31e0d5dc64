"""A table's metadata: NetCDF attributes, or rows of ``# key,value`` above it."""

import csv
import re
from typing import Any

from lamalab.files.in_memory import MemoryTable, Source
from lamalab.files.netcdf import is_netcdf, opened_netcdf
from lamalab.files.table import MOST_BYTES
from lamalab.files.text import read_text

_KEY = re.compile(r'"?#\s*(\w+)\s*"?([,;\t|])')
_MOST_LINES = 100


def read_annotations(path: Source) -> dict[str, Any]:
    """Read the keys and values, also after a spreadsheet has changed their quoting."""
    if isinstance(path, MemoryTable):
        return path.annotations
    if is_netcdf(path):
        with opened_netcdf(path) as dataset:
            return dict(dataset.attrs)
    found = {}
    for line in read_text(path, MOST_BYTES).split("\n", _MOST_LINES)[:_MOST_LINES]:
        if not (match := _KEY.match(line)):
            continue
        if (rest := line[match.end() :].strip(" \t,;|")).startswith("{"):
            found[match[1]] = rest  # JSON that has lost its quotation marks is still one value
        else:
            text = line[: csv.field_size_limit()]
            cells = next(csv.reader([text], delimiter=match[2], skipinitialspace=True))
            found[match[1]] = cells[1] if len(cells) > 1 else ""
    return found

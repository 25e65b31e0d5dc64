"""A text table's metadata: rows of ``# key,value`` above it."""

import csv
import re
from collections.abc import Sequence

_KEY = re.compile(r'"?#\s*(\w+)\s*"?([,;\t|])')
_MOST_LINES = 100


def annotations_in(lines: Sequence[str]) -> dict[str, str]:
    """Read the keys and values, also after a spreadsheet has changed their quoting."""
    found = {}
    for line in lines[:_MOST_LINES]:
        if not (match := _KEY.match(line)):
            continue
        if (rest := line[match.end() :].strip(" \t,;|")).startswith("{"):
            found[match[1]] = rest  # JSON that has lost its quotation marks is still one value
        else:
            text = line[: csv.field_size_limit()]
            cells = next(csv.reader([text], delimiter=match[2], skipinitialspace=True))
            found[match[1]] = cells[1] if len(cells) > 1 else ""
    return found

"""A table of text, such as CSV, as raw columns."""

import itertools
from collections.abc import Sequence

import numpy as np

from lamalab.errors import InputError
from lamalab.files.annotations import annotations_in
from lamalab.files.headings import UNITS, Field, fold
from lamalab.files.limits import MOST_COLUMNS, MOST_ROWS, MOST_VALUES
from lamalab.files.numbers import is_complex, is_missing, is_number
from lamalab.files.raw_table import RawColumn, RawTable
from lamalab.files.rows import bare_unit, find_layout, read_rows, transposed

_CELLS_AT_ONCE = 200_000
_MOST_UNIT_ROWS = 5
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def text_table(
    name: str, text: str, fields: Sequence[Field], row_word: str = "line", delimiter: str = ""
) -> RawTable:
    """The table in ``text``, without columns if there is none. ``fields`` help to find it."""
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name} has more than the limit of {MOST_ROWS:,} rows")
    lines = text.split("\n")
    annotations = annotations_in(lines)
    if turned := transposed(lines):
        lines, row_word = turned, "column"
    if (layout := find_layout(lines, fields, delimiter)) is None:
        first = next((line.strip()[:80] for line in lines if line.strip()), "")
        unread = (f"text that begins with {first!r}",) if first else ()
        return RawTable(name, [], annotations, unread=unread)
    if (width := len(layout.headings)) > MOST_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns")
    # Short rows are filled up with empty cells, which a small file could make very many.
    if width * len(lines) > (most := max(MOST_VALUES, len(text))):
        raise InputError(f"{name} has more than the limit of {most:,} cells")

    rows = read_rows(f"{name}, {row_word}", lines, layout)
    first_rows = list(itertools.islice(rows, _MOST_UNIT_ROWS + 1))
    units, unit_line = [""] * width, None
    while any(layout.headings) and len(first_rows) > 1:
        if not _is_row_of_units(first_rows[0][1], first_rows[-1][1]):
            break
        unit_line, cells = first_rows.pop(0)
        stated = zip(units, map(bare_unit, cells), strict=True)
        units = [new if new in UNITS or not old else old for old, new in stated]
    if not first_rows:
        raise InputError(f"{name} has no rows below its headings on {row_word} {layout.top + 1}")

    numbers, blocks, rows = [], [], itertools.chain(first_rows, rows)
    while block := list(itertools.islice(rows, _CELLS_AT_ONCE // width)):
        numbers.append(np.array([number for number, _ in block]))
        blocks.append(np.array([cells for _, cells in block], np.dtypes.StringDType()))
    columns = [
        RawColumn(heading.strip(), np.concatenate([block[:, n] for block in blocks]), units[n])
        for n, heading in enumerate(layout.headings)
    ]
    for column in columns:
        last = fold(column.values[-1]).rstrip(":")
        if last in _SUMMARIES and np.count_nonzero(column.values == column.values[-1]) == 1:
            raise InputError(f"{name}, {row_word} {numbers[-1][-1]}: remove this row of {last!r}")
    return RawTable(
        name,
        [column for column in columns if column.heading or (column.values != "").any()],
        annotations,
        lines=np.concatenate(numbers),
        row_word=row_word,
        heading_line=layout.top + 1,
        unit_line=unit_line,
        delimiter=layout.delimiter,
    )


def _is_row_of_units(row: list[str], later: list[str]) -> bool:
    """Whether the row has a unit where a later one has a number, or else only words there."""
    above = [a for a, b in zip(row, later, strict=True) if is_number(b) or is_complex(b)]
    if any(bare_unit(cell) in UNITS for cell in above):
        return True
    words = [cell for cell in map(bare_unit, above) if cell]
    if not words:
        return any(cell.strip() and not is_missing(cell) for cell in above)  # dashes, for no unit
    gaps = any(is_missing(word) or word in ("inf", "#n/a") for word in words)
    return not gaps and not any(is_number(w) or is_complex(w) for w in words)

"""The sheets of an Excel workbook. Each is read like a text table with the same cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lamalab.errors import InputError
from lamalab.files.delimited import text_table
from lamalab.files.headings import Field
from lamalab.files.limits import MOST_WORKBOOK_BYTES, MOST_WORKBOOK_CELLS
from lamalab.files.raw_table import RawTable

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')


def workbook_tables(path: Path, fields: Sequence[Field]) -> list[RawTable]:
    """One table for each visible sheet, with the values that were saved for its formulas."""
    try:
        # openpyxl warns of styles and extensions that it leaves out, and no number depends on them.
        with warnings.catch_warnings(action="ignore"):
            sheets = dict(_sheet_texts(path))
    except InputError:
        raise
    except Exception as error:  # from the archive, the XML or openpyxl, of many kinds
        raise InputError(f"{path} cannot be read as a workbook: {error}") from None
    names = {title: f"{path}, sheet {title}" if len(sheets) > 1 else str(path) for title in sheets}
    return [
        replace(text_table(names[title], text, fields, "row", "\t"), part={"sheet": title})
        for title, text in sheets.items()
    ]


def _sheet_texts(path: Path) -> Iterator[tuple[str, str]]:
    import openpyxl  # slow to load, and only this needs it

    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_WORKBOOK_BYTES:
            raise _too_large(path)
        values, formulas = (
            openpyxl.load_workbook(file, read_only=True, data_only=saved, keep_links=False)
            for saved in (True, False)
        )
        cells = characters = 0
        for sheet in values.worksheets:
            if sheet.sheet_state != "visible":
                continue
            with archive.open(sheet._worksheet_path) as member:
                xml = member.read(MOST_WORKBOOK_BYTES)
            written = formulas[sheet.title] if _FORMULA.search(xml) else None
            rows, width = [], 1
            for row in _rows(sheet, written, xml):
                while row and row[-1] is None:  # cells that have only a format
                    row.pop()
                    cells += 1
                rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
                width, characters = max(width, len(row)), characters + sum(map(len, rows[-1]))
                if (
                    cells + width * len(rows) > MOST_WORKBOOK_CELLS
                    or characters > MOST_WORKBOOK_BYTES
                ):
                    raise _too_large(path)
            cells += width * len(rows)
            text = io.StringIO()
            filled = (row + [""] * (width - len(row)) for row in rows)
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(filled)
            yield sheet.title, text.getvalue()


def _rows(sheet: Any, written: Any, xml: bytes) -> Iterator[list[Any]]:
    """Each row's values. Cells that are merged downwards, as pandas does, all get the top one's."""
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    for letters, top, bottom in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        merged.setdefault(int(top), []).append((column, int(bottom)))
    # The size that a sheet states for itself is often wrong.
    for each in filter(None, (sheet, written)):
        each.reset_dimensions()
    formulas = written.iter_rows() if written else None
    filling: dict[int, tuple[int, Any]] = {}
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        row = list(cells)
        for column, cell in enumerate(next(formulas) if formulas else ()):
            if cell.data_type == "f" and row[column] is None and not _gives_text(xml, cell):
                row[column] = "(a formula with no saved value: save the workbook in Excel)"
        filling = {column: each for column, each in filling.items() if each[0] >= number}
        for column, (_, value) in filling.items():
            row += [None] * (column + 1 - len(row))
            row[column] = value
        filling |= {c: (bottom, row[c]) for c, bottom in merged.get(number, ()) if c < len(row)}
        yield row


def _gives_text(xml: bytes, cell: Any) -> bool:
    """Whether a formula without a value may have been computed, and gave an empty text."""
    return '""' in str(cell.value) and b't="str"' in xml


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to more than a workbook's limit of {MOST_WORKBOOK_BYTES / 1e6:.0f} MB or "
        f"{MOST_WORKBOOK_CELLS:,} cells; save the table as CSV"
    )

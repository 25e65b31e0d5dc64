"""Split a table's text into headings and rows, for any delimiter, skipping titles and comments."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lamalab.errors import InputError
from lamalab.files.headings import Field

# A spreadsheet's error, such as #DIV/0! or #N/A, is a bad cell and no comment.
_BAD_CELL = r'#(?:[A-Z/0]+[!?]|N/?[ADV]\b|#+"?[,;\t|]\s*"?[-+\d])'
_COMMENT = re.compile(rf'\s*"?(?!{_BAD_CELL})(?:#|%|//|```)+\s*')
_DELIMITERS = ",;\t| "
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+')
_LINES_ABOVE_HEADINGS = 500


def find_headings(
    path: Path, lines: list[str], fields: Sequence[Field]
) -> tuple[int, str, list[str]]:
    """The first line that names every required field; failing that, the last such comment."""
    required = [field for field in fields if not field.optional]
    candidates = list(enumerate(lines[:_LINES_ABOVE_HEADINGS]))
    plain = [(i, line) for i, line in candidates if not _COMMENT.match(line)]
    comments = [
        (i, _COMMENT.sub("", line, count=1)) for i, line in candidates if _COMMENT.match(line)
    ]
    missing = required
    for delimiter in _DELIMITERS:  # spaces come last, or a title could pass for the headings
        for index, line in [*plain, *reversed(comments)]:
            headings = _split(line[:10_000], delimiter)
            absent = [f for f in required if all(f.unit_in(h) is None for h in headings)]
            if not absent:
                # "#,delay,outcome" heads a column of row numbers.
                whole = _split(lines[index], delimiter)
                numbered = delimiter != " " and whole[0].strip() == "#"
                return index, delimiter, whole if numbered else headings
            missing = min(missing, absent, key=len)
    raise InputError(
        f"{path} has no column {', '.join(field.example for field in missing)}; it needs a row of "
        f"headings such as {','.join(field.example for field in required)}"
    )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def read_rows(
    path: Path, lines: list[str], start: int, delimiter: str, headings: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells, without comments, empty rows and repeated headings."""
    number = start

    def uncommented() -> Iterator[str]:
        nonlocal number
        for line in lines[start:]:
            number += 1
            if line[:1].isdigit() or not _COMMENT.match(line):
                yield line

    if delimiter == " ":
        rows: Iterator[list[str]] = (_split(line, " ") for line in uncommented())
    else:
        rows = csv.reader(uncommented(), delimiter=delimiter, skipinitialspace=True, strict=True)
    width = len(headings)
    try:
        for row in rows:
            if not "".join(row).strip(" \t\xa0") or row == headings:
                continue
            if "".join(row[width:]).strip() or (delimiter == " " and len(row) < width):
                hint = "; decimal commas need semicolons between cells" if delimiter == "," else ""
                raise InputError(
                    f"{path}, line {number}: {len(row)} cells under {width} headings{hint}"
                )
            yield number, row + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quotation mark is out of place ({error})"
        ) from None

"""Split a table's text into headings and rows, for any delimiter, skipping titles and comments."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lamalab.errors import InputError
from lamalab.files.headings import UNITS, Field, fold
from lamalab.files.numbers import is_complex, is_missing, is_number

# A spreadsheet's error, such as #DIV/0! or #N/A, is a bad cell and no comment.
_BAD_CELL = r'#(?:[A-Z/0]+[!?]|N/?[ADV]\b|#+"?[,;\t|]\s*"?[-+\d])'
_COMMENT = re.compile(rf'\s*"?(?!{_BAD_CELL})(?:#|%|//|```)+\s*')
_DELIMITERS = ",;\t| "
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+')
_LINES_ABOVE_HEADINGS = 500
_LONGEST_LINE = 30_000
_FEWEST_PIVOT_COLUMNS = 7
_MOST_TURNED_ROWS, _FEWEST_TURNED_COLUMNS, _LONGEST_TURNED_LINE = 6, 10, 5_000_000


class TextLayout(NamedTuple):
    """``top`` is the index of the line of headings. Without any, they are empty texts."""

    top: int
    delimiter: str
    headings: list[str]


def find_layout(lines: list[str], fields: Sequence[Field], known: str = "") -> TextLayout | None:
    """Where the table begins: by the names of ``fields``, or else by where the numbers begin.

    ``known`` is the delimiter, if it need not be found.
    """
    return _by_names(lines, fields, known) or _by_numbers(lines, known)


def _by_names(lines: list[str], fields: Sequence[Field], known: str) -> TextLayout | None:
    """The first line that names every required field; failing that, the last such comment."""
    required = [field for field in fields if not field.optional]
    candidates = list(enumerate(lines[:_LINES_ABOVE_HEADINGS]))
    plain = [(i, line) for i, line in candidates if not _COMMENT.match(line)]
    comments = [(i, line) for i, line in candidates if _COMMENT.match(line)]
    # Spaces come last, or a title could pass for the headings.
    for delimiter in known or _DELIMITERS:
        for index, line in [*plain, *reversed(comments)]:
            headings = _headings(line, delimiter)
            if all(any(f.unit_in(h) is not None for h in headings) for f in required):
                # A title such as "Ramsey signal against delay" has these words too.
                other = _by_numbers(lines) if delimiter == " " else None
                if other and (other.delimiter != " " or (other.top > index and other.headings[0])):
                    return other
                return TextLayout(index, delimiter, headings)
    return None


def _by_numbers(lines: list[str], known: str = "") -> TextLayout | None:
    """The headings are the nearest line above the numbers that has a word for each column."""
    head = [(i, line[:_LONGEST_LINE]) for i, line in enumerate(lines[: 2 * _LINES_ABOVE_HEADINGS])]
    head = [(i, line) for i, line in head if line.strip(' \t,;|"')]
    body = [(i, line) for i, line in head if not _COMMENT.match(line)]
    sample = [line for _, line in body[len(body) // 2 :][:30]]
    # Commas come late, because they may be decimal ones.
    delimiter = known or max("\t;|, ", key=lambda each: _share_of_numbers(sample, each))
    if not _share_of_numbers(sample, delimiter):
        return None
    rows = [_split(line, delimiter) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    numeric = [n for n in range(width) if 2 * sum(_is_value(row[n]) for row in rows) > len(rows)]

    def is_data(line: str) -> bool:
        row = _split(line, delimiter)
        cells = [row[n] for n in numeric if n < len(row) and not is_missing(row[n])]
        # A note such as "averages,1000" has a word, and too few numbers.
        words = any(not (_is_value(cell) or is_missing(cell)) for cell in row)
        enough = len(cells) >= (min(2, len(numeric)) if words else 1)
        return len(row) >= min(width, 2) and enough and all(map(_is_value, cells))

    start = next((i for i, line in body if is_data(line)), None)
    if start is None:
        return None
    # A pivot table's headings are numbers, after a first cell that is a word or empty.
    for index, line in [each for each in body if each[0] <= start][-2:]:
        corner, *cells = _split(line, delimiter)
        is_corner = not _is_value(corner) and (index < start or width > _FEWEST_PIVOT_COLUMNS)
        if (
            0 in numeric
            and is_corner
            and len(cells) == width - 1 > 1
            and all(map(_is_value, cells))
        ):
            return TextLayout(index, delimiter, [corner, *cells])
    above = []
    for index, line in reversed([each for each in head if each[0] < start]):
        cells = _headings(line, delimiter)
        words = [cell for cell in cells if bare_unit(cell) and not _is_value(cell)]
        fits = len(cells) == width or delimiter != " "
        units = not _COMMENT.match(line) and any(bare_unit(word) in UNITS for word in words)
        if fits and len(words) >= max(2, len(numeric) - 1):
            above.append(TextLayout(index, delimiter, cells + [""] * (width - len(cells))))
            if not units:
                return above[-1]
        elif above or (not _COMMENT.match(line) and any(map(_is_value, cells)) and not words):
            break
    if above:
        return above[0]
    # pandas heads the columns of a frame without names with 0, 1, 2 and so on.
    first = [cell for cell in _split(lines[start], delimiter) if cell]
    counted = first == list(map(str, range(len(first)))) and not rows[-1][-1].isdigit()
    return TextLayout(start if counted else start - 1, delimiter, [""] * width)


def transposed(lines: list[str]) -> list[str] | None:
    """The lines of a table that was saved with a row for each quantity, turned upright."""
    filled = (line for line in lines if line.strip() and not _COMMENT.match(line))
    body = list(itertools.islice(filled, _MOST_TURNED_ROWS + 1))
    if not 2 <= len(body) <= _MOST_TURNED_ROWS or max(map(len, body)) > _LONGEST_TURNED_LINE:
        return None
    for delimiter in "\t;, ":
        if any(line.count(delimiter) < _FEWEST_TURNED_COLUMNS for line in body):
            continue
        rows = [[cell.strip(' "') for cell in line.strip().split(delimiter)] for line in body]
        numbers = all(_is_value(cell) for row in rows for cell in row[1:_FEWEST_TURNED_COLUMNS])
        if numbers and len(set(map(len, rows))) == 1:
            return ["\t".join(cells) for cells in zip(*rows, strict=True)]
    return None


def bare_unit(cell: str) -> str:
    """A cell from a row of units, without its brackets."""
    return fold(cell).strip("()[]{} -–")


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_complex(cell)


def _share_of_numbers(lines: list[str], delimiter: str) -> float:
    rows = [row for row in (_split(line, delimiter) for line in lines) if len(row) > 1]
    cells = [cell for row in rows for cell in row[:50] if not is_missing(cell)]
    # Where spaces part the numbers, "1 135" is two of them.
    values = sum(_is_value(cell) and not re.search(r"\d \d", cell) for cell in cells)
    return values / len(cells) if cells and 2 * len(rows) > len(lines) else 0


def _headings(line: str, delimiter: str) -> list[str]:
    whole = _split(line[:_LONGEST_LINE], delimiter)
    # "#,delay,outcome" heads a column of row numbers.
    if not _COMMENT.match(line) or (delimiter != " " and whole[0].strip() == "#"):
        return whole
    return _split(_COMMENT.sub("", line[:_LONGEST_LINE], count=1), delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def read_rows(where: str, lines: list[str], layout: TextLayout) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells, without comments, empty rows and repeated headings.

    ``where`` stands before a line's number in an error.
    """
    number = start = layout.top + 1
    delimiter, headings = layout.delimiter, layout.headings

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
            if delimiter == "|" and not "".join(row).strip("-: "):  # Markdown's rule
                continue
            if "".join(row[width:]).strip() or (delimiter == " " and len(row) < width):
                hint = "; decimal commas need semicolons between cells" if delimiter == "," else ""
                raise InputError(f"{where} {number}: {len(row)} cells under {width} headings{hint}")
            yield number, row[:width] + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(f"{where} {number}: a quotation mark is out of place ({error})") from None

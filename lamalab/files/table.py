"""A table of checked numbers in SI units, and the conversion of a file's columns to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lamalab.coded_warning import CodedWarning
from lamalab.errors import InputError
from lamalab.files.headings import SCALES, Field, fold
from lamalab.files.matching import ColumnFinder, unit_of
from lamalab.files.numbers import (
    CellError,
    decimal_commas,
    is_missing,
    read_complex,
    read_numbers,
    scaled,
)
from lamalab.files.raw_table import RawColumn, as_texts


@dataclass(frozen=True, eq=False)
class Table:
    """Columns in SI units, by their fields' names, with the line that each row came from.

    Attributes:
        path: The file or the data in memory, for an error.
        sources: The file's own column for each field's name.
        group: What these rows have in common, such as ``{"qubit": 0}``, if there were others.
        missing_rows: How many rows were left out because they lack a value.
    """

    path: str
    columns: dict[str, np.ndarray]
    lines: np.ndarray
    row_word: str = "line"
    sources: dict[str, RawColumn] = field(default_factory=dict)
    group: dict[str, Any] = field(default_factory=dict)
    missing_rows: int = 0
    warnings: tuple[CodedWarning, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def refuse(self, bad: np.ndarray, name: str, cause: str) -> None:
        """Raise for the first row marked ``bad``; ``cause`` follows the column and its value."""
        if np.any(bad):
            row = int(np.argmax(bad))
            value = self[name][row].item()
            raise InputError(
                f"{self.path}, {self.row_word} {self.lines[row]}: {name} {value!r} {cause}"
            )

    def checked(self, fields: Sequence[Field]) -> "Table":
        """The table, with each field that wants whole numbers refused or made integer."""
        for wanted in fields:
            if wanted.whole and wanted.name in self:
                values = self[wanted.name]
                self.refuse(
                    (values % 1 != 0) | (abs(values) > 2**53), wanted.name, "is not a whole number"
                )
                self.columns[wanted.name] = values.astype(np.int64)
        return self

    def rows(self, which: np.ndarray) -> "Table":
        """The table of these rows alone."""
        columns = {name: values[which] for name, values in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[which])


def converted(finder: ColumnFinder, gaps_allowed: bool) -> Table:
    """The columns that ``finder`` has taken. A gap is NaN or an empty word, if it is allowed."""
    raw, found = finder.table, finder.found
    (rows, *more), *others = {column.values.shape for column in found.values()}
    if more or others or not rows:
        shapes = ", ".join(f"{column.heading} {column.values.shape}" for column in found.values())
        raise InputError(
            f"{raw}: its columns must be lists of one length, at least 1, and have the shapes "
            + shapes
        )
    lines = np.arange(rows) if raw.lines is None else raw.lines
    texts = [c.values for f, c in found.items() if not f.text and c.values.dtype.kind == "T"]
    commas = decimal_commas(
        [t[np.strings.find(t, ",") >= 0].tolist() for t in texts], raw.delimiter
    )
    columns = {}
    for wanted, column in found.items():
        try:
            if wanted.text:
                spellings, which = column.levels
                words = ["" if is_missing(word) else fold(word) for word in as_texts(spellings)]
                columns[wanted.name] = np.array(words)[which]
            else:
                columns[wanted.name] = _numbers(finder, wanted, column, commas, gaps_allowed)
        except CellError as error:
            mend = f"; {_unit_advice(finder, wanted, column)}" if "no unit" in str(error) else ""
            raise InputError(f"{raw.at(lines[error.row])}: {wanted.name}: {error}{mend}") from None
    sources = {wanted.name: column for wanted, column in found.items()}
    table = Table(raw.name, columns, lines, raw.row_word, sources)
    for name in (wanted.name for wanted in found if not wanted.text):
        bad = np.isinf(table[name]) if gaps_allowed else ~np.isfinite(table[name])
        table.refuse(bad, name, "is not a number")
    return table


def _numbers(
    finder: ColumnFinder, wanted: Field, column: RawColumn, commas: bool, gaps_allowed: bool
) -> np.ndarray:
    values, where = column.values, finder.table.name
    if values.dtype.kind == "m" and wanted.unit == "s":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind == "c" and not wanted.may_be_complex and not values.imag.any():
        values = values.real  # saved in one array with a complex signal
    if values.dtype.kind not in "biufOUST" + "c" * wanted.may_be_complex:
        raise InputError(f"{where}: {column.heading} holds {values.dtype}, and not real numbers")
    scale = _scale(finder, wanted, column)
    if values.dtype.kind == "c":
        return values.astype(complex)
    if values.dtype.kind in "biuf":
        if scale is None:
            advice = _unit_advice(finder, wanted, column)
            raise InputError(
                f"{where}: {wanted.name} has no unit; {advice}. It holds {finder.table.contents()}"
            )
        return scaled(values.astype(float), scale)

    def read(cells: list[str]) -> np.ndarray:
        if wanted.may_be_complex and column.kind == "complex":
            return read_complex(cells)
        if column.kind == "complex" and scale and not (both := read_complex(cells)).imag.any():
            return scaled(both.real, scale)
        return read_numbers(cells, scale, SCALES.get(wanted.unit, {}), commas)

    cells = as_texts(values)
    if wanted.whole and cells[0].strip().lower() in ("true", "false"):
        cells = [{"true": "1", "false": "0"}.get(cell.strip().lower(), cell) for cell in cells]
    try:
        return read(cells)
    except CellError as error:
        if not (gaps_allowed and is_missing(cells[error.row])):
            raise
    present = np.flatnonzero([not is_missing(cell) for cell in cells])
    try:
        numbers = read([cells[row] for row in present]) if len(present) else np.empty(0)
    except CellError as error:
        raise CellError(present[error.row], str(error)) from None
    filled = np.full(len(cells), np.nan, numbers.dtype)
    filled[present] = numbers
    return filled


def _scale(finder: ColumnFinder, wanted: Field, column: RawColumn) -> float | None:
    """The factor from the column's unit to SI; None if a required unit is not stated."""
    if not wanted.unit:
        return 1.0
    raw, scales = finder.table, SCALES[wanted.unit]
    named, stated = column.heading_unit, fold(column.unit)
    if named in scales and stated in scales and scales[named] != scales[stated]:
        raise InputError(f"{raw.at(raw.unit_line)}: {wanted.name} is in both {named} and {stated}")
    if (unit := unit_of(column)) and unit not in scales:
        raise InputError(
            f"{raw.at(raw.heading_line)}: {unit!r} is no unit for {wanted.name}; use "
            f"{wanted.unit} or the like, as in {finder.option(wanted.example, column)}"
        )
    return scales.get(unit)


def _unit_advice(finder: ColumnFinder, wanted: Field, column: RawColumn) -> str:
    other = {"s": "ns", "Hz": "ghz", "rad": "deg", "V": "mv"}[wanted.unit]
    option = finder.option(f"{wanted.name}_{other}", column)
    return f"name it {wanted.example}, say, or give the unit as in {option}"

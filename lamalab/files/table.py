"""The one reader of tables, for files as people and spreadsheets save them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lamalab.errors import InputError
from lamalab.files.headings import SCALES, Field, fold
from lamalab.files.netcdf import is_netcdf, opened_netcdf
from lamalab.files.numbers import CellError, decimal_commas, is_number, read_numbers, scaled
from lamalab.files.rows import find_headings, read_rows
from lamalab.files.text import read_text

MOST_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_NETCDF_ROWS = 100_000_000


@dataclass(frozen=True, eq=False)
class Table:
    """Columns in SI units, by their fields' names, with the line that each row came from."""

    path: Path
    columns: dict[str, np.ndarray]
    lines: np.ndarray
    row_word: str = "line"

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
        for field in fields:
            if field.whole and field.name in self:
                values = self[field.name]
                self.refuse(
                    (values % 1 != 0) | (abs(values) > 2**53), field.name, "is not a whole number"
                )
                self.columns[field.name] = values.astype(np.int64)
        return self


def read_table(path: Path, fields: Sequence[Field]) -> Table:
    """Read the columns for ``fields``. Whatever is ambiguous is refused with its line."""
    return (_read_netcdf if is_netcdf(path) else _read_delimited)(path, fields).checked(fields)


def _read_netcdf(path: Path, fields: Sequence[Field]) -> Table:
    columns = {}
    with opened_netcdf(path) as dataset:
        names = [str(name) for name in dataset.variables]
        found = _locate(str(path), names, fields)
        if missing := [field.name for field in fields if field not in found and not field.optional]:
            raise InputError(f"{path} has no variable {', '.join(missing)}")
        (rows, *more), *others = {dataset[names[index]].shape or (0,) for index in found.values()}
        if more or others or not 0 < rows <= MOST_NETCDF_ROWS:
            raise InputError(
                f"{path}: its variables must be lists of one length, 1 to {MOST_NETCDF_ROWS:,}"
            )
        for field, index in found.items():
            variable = dataset[names[index]]
            unit = field.unit_in(names[index]) or fold(str(variable.attrs.get("units", "")))
            if field.text:
                columns[field.name] = variable.values.astype(str)
            elif (scale := _scale_of(str(path), field, unit)) is None:
                raise InputError(f"{path}: {field.name} has no attribute units")
            else:
                columns[field.name] = scaled(variable.values.astype(float), scale)
    table = Table(path, columns, np.arange(rows), "index")
    for name in (field.name for field in found if not field.text):
        table.refuse(~np.isfinite(table[name]), name, "is not a number")
    return table


def _read_delimited(path: Path, fields: Sequence[Field]) -> Table:
    text = read_text(path, MOST_BYTES)
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{path} has more than the limit of {MOST_ROWS:,} rows")
    lines = text.split("\n")
    top, delimiter, headings = find_headings(path, lines, fields)
    found = _locate(f"{path}, line {top + 1}", headings, fields)
    units = {field: field.unit_in(headings[index]) for field, index in found.items()}
    numeric = [field for field in found if not field.text]

    numbers: list[int] = []
    cells: dict[Field, list[str]] = {field: [] for field in found}
    for number, row in read_rows(path, lines, top + 1, delimiter, headings):
        if numbers or not _is_row_of_units({field: row[found[field]] for field in numeric}):
            numbers.append(number)
            for field, index in found.items():
                cells[field].append(row[index])
            continue
        for field in numeric:
            stated, scales = _bare(row[found[field]]), SCALES.get(field.unit, {})
            if stated and units[field] and scales.get(stated) != scales.get(units[field] or ""):
                raise InputError(
                    f"{path}, line {number}: {field.name} is in both {units[field]} and {stated}"
                )
            units[field] = units[field] or stated
    if not numbers:
        raise InputError(f"{path} has no rows below its headings on line {top + 1}")

    commas = decimal_commas([cells[field] for field in numeric], delimiter)
    columns = {field.name: np.array(list(map(fold, cells[field]))) for field in found if field.text}
    for field in numeric:
        scale = _scale_of(f"{path}, line {top + 1}", field, units[field])
        try:
            columns[field.name] = read_numbers(
                cells[field], scale, SCALES.get(field.unit, {}), commas
            )
        except CellError as error:
            mend = f"; head it {field.example}, say" if "no unit" in str(error) else ""
            raise InputError(
                f"{path}, line {numbers[error.row]}: {field.name}: {error}{mend}"
            ) from None
    return Table(path, columns, np.array(numbers))


def _locate(where: str, headings: Sequence[str], fields: Sequence[Field]) -> dict[Field, int]:
    """Which column holds each field that is there."""
    found = {}
    for field in fields:
        matches = [i for i, heading in enumerate(headings) if field.unit_in(heading) is not None]
        if len(matches) > 1:
            rivals = " and ".join(repr(headings[i]) for i in matches)
            raise InputError(f"{where}: the columns {rivals} both give {field.name}; keep one")
        if matches:
            found[field] = matches[0]
    return found


def _scale_of(where: str, field: Field, unit: str | None) -> float | None:
    """The factor from the column's unit to SI; None if a required unit is not stated."""
    if not field.unit:
        return 1.0
    if unit and unit not in SCALES[field.unit]:
        raise InputError(
            f"{where}: {unit!r} is no unit for {field.name}; use {field.unit} or the like"
        )
    return SCALES[field.unit].get(unit or "")


def _bare(cell: str) -> str:
    return fold(cell).strip("()[]{} -–")


def _is_row_of_units(cells: dict[Field, str]) -> bool:
    """Whether the row names an expected unit, or holds only words and no numbers or gaps."""
    if any(_bare(cell) in SCALES.get(field.unit, ()) for field, cell in cells.items()):
        return True
    words = {_bare(cell) for cell in cells.values()}
    return not any(map(is_number, words)) and not words & {"nan", "inf", "na", "n/a", "#n/a"}

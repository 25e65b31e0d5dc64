"""The one reader of tables, for files as people and spreadsheets save them, and data in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lamalab.errors import InputError
from lamalab.files.headings import SCALES, Field, fold
from lamalab.files.in_memory import MemoryColumn, MemoryTable, Source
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

    path: Source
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


def read_table(path: Source, fields: Sequence[Field]) -> Table:
    """Read the columns for ``fields``. Whatever is ambiguous is refused with its line."""
    if isinstance(path, MemoryTable):
        return _read_memory(path.matched_to(fields), fields).checked(fields)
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


def _read_memory(data: MemoryTable, fields: Sequence[Field]) -> Table:
    headings = [column.heading for column in data.columns]
    found = {f: data.columns[index] for f, index in _locate(str(data), headings, fields).items()}
    if missing := [field.example for field in fields if field not in found and not field.optional]:
        present = ", ".join(headings[:20]) or "none"
        raise InputError(
            f"{data} has no column {', '.join(missing)}, only {present}; "
            f'name it with columns={{"{missing[0]}": …}}'
        )
    (rows, *more), *others = {column.values.shape or (0,) for column in found.values()}
    if more or others or not 0 < rows <= MOST_NETCDF_ROWS:
        shapes = ", ".join(f"{column.heading} {column.values.shape}" for column in found.values())
        raise InputError(
            f"{data}: its columns must be lists of one length, 1 to {MOST_NETCDF_ROWS:,}, and have "
            f"the shapes {shapes}"
        )
    columns = {f.name: _converted(str(data), f, column) for f, column in found.items()}
    table = Table(data, columns, np.arange(rows), "index")
    for name in (field.name for field in found if not field.text):
        table.refuse(~np.isfinite(table[name]), name, "is not a number")
    return table


def _converted(where: str, field: Field, column: MemoryColumn) -> np.ndarray:
    """A column in memory as folded words, or as numbers in SI units."""
    values, scales = column.values, SCALES.get(field.unit, {})
    if field.text:
        spellings, which = np.unique(values.astype(str), return_inverse=True)
        return np.array(list(map(fold, spellings)))[which]
    if values.dtype.kind == "m" and field.unit == "s":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind not in "biufOUS":
        raise InputError(f"{where}: {column.heading} holds {values.dtype}, and not real numbers")
    named, stated = field.unit_in(column.heading), fold(column.unit)
    if named and stated and scales.get(named) != scales.get(stated):
        raise InputError(f"{where}: {field.name} is in both {named} and {stated}")
    scale, mend = _scale_of(where, field, named or stated), f"name it {field.example}, say"
    if values.dtype.kind in "biuf":
        if scale is None:
            raise InputError(f"{where}: {field.name} has no unit; {mend}")
        return scaled(values.astype(float), scale)
    try:
        return read_numbers(values.astype(str).tolist(), scale, scales, commas=False)
    except CellError as error:
        cause = f"{error}; {mend}" if "no unit" in str(error) else error
        raise InputError(f"{where}, index {error.row}: {field.name}: {cause}") from None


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

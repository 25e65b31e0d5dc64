"""A table as a file holds it, before anything is known of what its columns mean."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lamalab.arrays import Integers
from lamalab.files.headings import split_heading
from lamalab.files.numbers import is_complex, is_missing, is_number

_SAMPLE = 50
_MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class RawColumn:
    """Numbers or texts under a heading, which is empty if the file gives none.

    Attributes:
        unit: What the file states apart from the heading.
        swept: True for a dataset's setpoint, False for what it measured, None in other tables.
        long_names: Its other names in the file, such as a label.
    """

    heading: str
    values: np.ndarray
    unit: str = ""
    swept: bool | None = None
    long_names: tuple[str, ...] = ()

    @cached_property
    def names(self) -> list[list[str]]:
        """The words of its heading and of each long name."""
        return [split_heading(name)[0] for name in (self.heading, *self.long_names)]

    @cached_property
    def heading_unit(self) -> str:
        """The unit in its heading or in a long name, if there is one."""
        units = (split_heading(name)[1] for name in (self.heading, *self.long_names))
        return next(filter(None, units), "")

    def is_called(self, names: str) -> bool:
        """Whether one of its names, without spaces and unit, is among the words of ``names``."""
        return any("".join(words) in names.split() for words in self.names)

    def has_word(self, words: str) -> bool:
        """Whether one of its names has one of ``words``, maybe with a number after it."""
        own = {word for name in self.names for word in name}
        # Among other words, "q0" is a qubit and no quadrature.
        qubits = {w for name in self.names for w in name if len(name) > 1 and w[0] == "q"}
        own |= {word.rstrip("0123456789") for word in own - qubits}
        return not own.isdisjoint(words.split())

    @cached_property
    def kind(self) -> str:
        """``real``, ``complex`` or ``text``; cells of text are judged by a sample."""
        if self.values.dtype.kind in "biufcm":
            return "complex" if self.values.dtype.kind == "c" else "real"
        spread = self.values[:: max(1, len(self.values) // _SAMPLE)]
        cells = [c for c in as_texts(np.r_[self.values[:_SAMPLE], spread]) if not is_missing(c)]
        if 2 * sum(map(is_complex, cells)) > len(cells):
            return "complex"
        return "real" if 2 * sum(map(is_number, cells)) > len(cells) else "text"

    @cached_property
    def levels(self) -> tuple[np.ndarray, Integers]:
        """Its distinct values, and each row's index into them."""
        if self.values.dtype.kind not in "OT":
            return np.unique(self.values, return_inverse=True)
        # Without sorting: NumPy 2.4 can crash when it sorts strings of variable length.
        numbers: dict[str, int] = {}
        which = [numbers.setdefault(text, len(numbers)) for text in as_texts(self.values)]
        return np.array(list(numbers), object), np.array(which, np.int64)

    @property
    def varies(self) -> bool:
        """Whether it holds more than one value."""
        return len(self.levels[0]) > 1

    def __str__(self) -> str:
        others = [name for name in self.long_names if name != self.heading]
        notes = ", ".join(filter(None, [*others[:1], self.unit]))
        return f"{self.heading[:60]} ({notes[:60]})" if notes else self.heading[:60]


@dataclass(frozen=True, eq=False)
class RawTable:
    """Columns with their metadata. ``name`` stands in an error, and is the path of a file.

    Attributes:
        part: Which of a file's several tables this is, such as ``{"sheet": "Monday"}``.
        lines: Each row's number in a text or a sheet, which ``row_word`` names.
        heading_line, unit_line: The numbers of the rows that hold the headings and the units.
        delimiter: Between the cells of a text.
        fallback: Whether it is another view of a file's arrays, to be tried only if no other fits.
        unread: What else the file holds, for a refusal to list.
    """

    name: str
    columns: list[RawColumn]
    annotations: dict[str, Any] = field(default_factory=dict)
    part: dict[str, Any] = field(default_factory=dict)
    lines: Integers | None = None
    row_word: str = "index"
    heading_line: int | None = None
    unit_line: int | None = None
    delimiter: str = ""
    fallback: bool = False
    unread: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.name

    def at(self, line: int | None) -> str:
        """The place of a line, for an error."""
        return self.name if line is None else f"{self.name}, {self.row_word} {line}"

    @property
    def is_nameless(self) -> bool:
        """Whether it has columns, and none has a heading."""
        return bool(self.columns) and not any(column.heading for column in self.columns)

    def title_of(self, column: RawColumn) -> str:
        """How the option ``columns`` names a column: by its heading, or by its number from 1."""
        return column.heading.strip() or str(self.columns.index(column) + 1)

    def contents(self) -> str:
        """What it holds, for a refusal."""
        listed = [
            str(column) if column.heading.strip() else f"column {number} ({_first_values(column)})"
            for number, column in enumerate(self.columns[:_MOST_LISTED], start=1)
        ]
        more = ["…"] * (len(self.columns) > _MOST_LISTED)
        return ", ".join([*listed, *more, *self.unread[:_MOST_LISTED]]) or "nothing like a table"


def as_texts(values: np.ndarray) -> list[str]:
    """Each value as text."""
    if values.dtype.kind in "TU":
        return values.tolist()
    return [as_text(value) for value in values.tolist()]


def as_text(value: object) -> str:
    """One value as text. HDF5 often stores text as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _first_values(column: RawColumn) -> str:
    return " ".join([*(text[:12] for text in as_texts(column.values.ravel()[:3])), "…"])

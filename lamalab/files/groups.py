"""Split a file's rows into the groups that must not be mixed, and leave out rows with gaps."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lamalab.arrays import Integers
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.errors import InputError
from lamalab.files.formats import read_raw
from lamalab.files.headings import Field, fold
from lamalab.files.limits import MOST_GROUPS
from lamalab.files.matching import (
    REPEAT_NAMES,
    ColumnFinder,
    MissingColumnError,
)
from lamalab.files.numbers import is_missing
from lamalab.files.options import ReadOptions
from lamalab.files.raw_table import RawColumn, RawTable, as_text, as_texts
from lamalab.files.splitting import is_group, joint_keys, splits_rows
from lamalab.files.table import Table, converted

_MOST_LISTED = 6


def read_table(data: object, fields: Sequence[Field]) -> Table:
    """Just the columns for ``fields``, from a file or from what `read_raw` made of one.

    Whatever is ambiguous or missing is refused with its line.
    """
    tables = [data] if isinstance(data, RawTable) else read_raw(data, fields)
    finder = ColumnFinder(max(tables, key=lambda table: len(table.columns)), fields, ReadOptions())
    for field in fields:
        finder.find(field, lambda _: False)
    return converted(finder, gaps_allowed=False).checked(fields)


def read_groups(
    tables: Sequence[RawTable],
    fields: Sequence[Field],
    options: ReadOptions,
    choose: Callable[[ColumnFinder], object],
    repeats_matter: bool = False,
) -> list[Table]:
    """One table for each qubit, series, run, sheet or further setpoint.

    Args:
        tables: From `read_raw`. Those that lack a column are passed over, unless all do.
        fields: All that the user may name.
        choose: Takes the columns that are needed.
        repeats_matter: Whether to warn that the repetitions of a sweep are taken together.
    """
    finders: list[ColumnFinder] = []
    refusals = []
    for table in sorted(_selected_parts(tables, options), key=lambda table: table.fallback):
        if table.fallback and finders and not finders[0].table.fallback:
            break
        try:
            choose(finder := ColumnFinder(table, fields, options))
            finders.append(finder)
        except MissingColumnError as error:
            refusals.append((table, error))
    if not finders:
        causes = list(dict.fromkeys(str(error) for _, error in refusals))
        raise InputError("\n".join(causes[:_MOST_LISTED]))
    skipped = [
        CodedWarning("table_skipped", Origin.PLAN, f"A table was not read: {error}.")
        for table, error in refusals
        if len(table.columns) > 1 and len(table.columns[0].values) >= 10
        if not finders[0].table.fallback
    ]
    parts = [finder.table.part for finder in finders]
    asked = {"qubit", *(fold(name) for name, _ in options.select)}
    keys = [k for p in parts for k in p if k in asked or any(o.get(k) != p[k] for o in parts)]
    groups = [
        replace(
            group,
            group={k: v for k, v in part.items() if k in keys} | group.group,
            warnings=(*group.warnings, *skipped[:_MOST_LISTED]),
        )
        for finder, part in zip(finders, parts, strict=True)
        for group in _groups(finder, repeats_matter)
    ]
    if len(groups) > MOST_GROUPS:
        raise InputError(f"{tables[0]} holds more than the limit of {MOST_GROUPS} groups")
    return groups


def group_title(group: Mapping[str, Any]) -> str:
    """Such as ``qubit 0, run 2``."""
    return ", ".join(f"{name} {value}" for name, value in group.items())


def _selected_parts(tables: Sequence[RawTable], options: ReadOptions) -> Sequence[RawTable]:
    for name in dict.fromkeys(fold(name) for name, _ in options.select):
        if held := [table.part[name] for table in tables if name in table.part]:
            wanted = _wanted(options, name, held, tables[0])
            tables = [table for table in tables if table.part.get(name) in wanted]
    return tables


def _wanted(options: ReadOptions, name: str, held: list[Any], where: RawTable) -> list[Any]:
    """Those of the ``held`` values that the user has selected under this name."""
    asked = [_label(fold(value)) for key, value in options.select if fold(key) == name]

    def matches(value: Any) -> bool:
        value = _label(fold(str(value)))
        if isinstance(value, str):
            return value in asked
        return any(not isinstance(a, str) and math.isclose(a, value, rel_tol=1e-6) for a in asked)

    if not (wanted := list(filter(matches, held))):
        raise InputError(f"select: {where} has no {name} {asked[0]}, only {_listed(held)}")
    return wanted


def _groups(finder: ColumnFinder, repeats_matter: bool) -> Iterator[Table]:
    raw, options = finder.table, finder.options
    table = converted(finder, gaps_allowed=True)
    complete = np.ones(len(table), bool)
    for values in table.columns.values():
        complete &= values != "" if values.dtype.kind == "U" else ~np.isnan(values)
    chosen, by = np.ones(len(table), bool), list(finder.groups)
    for name in dict.fromkeys(
        fold(name) for name, _ in options.select if fold(name) not in raw.part
    ):
        labels, which = _labels(column := finder.column_called(name, "select"))
        wanted = _wanted(options, name, labels, raw)
        chosen &= np.array([label in wanted for label in labels])[which]
        by += [] if column in by else [column]
    if not (rows := np.flatnonzero(chosen & complete)).size:
        empty = [n for n, v in table.columns.items() if v.dtype.kind != "U" and np.isnan(v).all()]
        which_ones = f"; {empty[0]} is empty" if empty else ""
        raise InputError(
            f"{raw} has no row with a value in each of {', '.join(table.columns)}{which_ones}"
        )

    others = [c for c in finder.free if c not in by and c.values.shape == complete.shape]
    by += [column for column in others if is_group(column, table, rows)]
    others = [column for column in others if column not in by]
    labelled = {raw.title_of(column): _labels(column) for column in by}
    for title, (labels, which) in labelled.items():
        if (blank := np.array([label == "" for label in labels])[which][rows]).any():
            raise InputError(
                f"{raw.at(table.lines[rows[blank.argmax()]])}: {title} is empty, so its group "
                f"is not known; fill it in, or use {options.show('columns', {'ignore': title})}"
            )
    keys = joint_keys([which for _, which in labelled.values()], len(table))
    _, first = np.unique(keys[rows], return_index=True)
    if len(first) > MOST_GROUPS:
        title = max(labelled, key=lambda title: len(labelled[title][0]))
        raise InputError(
            f"{raw}: {title} splits the rows into more than the limit of {MOST_GROUPS} groups; "
            f"choose one with {options.show('select', {title: labelled[title][0][0]})}, or take "
            f"them together with {options.show('columns', {'ignore': title})}"
        )
    # The gaps of a group that was never begun are counted with the last one that was.
    unbegun = int((chosen & ~np.isin(keys, keys[rows])).sum())
    for row in (starts := rows[np.sort(first)]):
        members = chosen & (keys == keys[row])
        kept = np.flatnonzero(members & complete)
        missing = int(members.sum()) - len(kept) + unbegun * int(row == starts[-1])
        warnings = [*finder.warnings, *_split_warnings(finder, others, table, kept, repeats_matter)]
        if missing:
            cause = (
                f"Rows without a value, as an interrupted sweep leaves, were left out: {missing}."
            )
            warnings.append(CodedWarning("missing_rows", Origin.PLAN, cause))
        group = {title: labels[which[row]] for title, (labels, which) in labelled.items()}
        part = replace(
            table.rows(kept), group=group, missing_rows=missing, warnings=tuple(warnings)
        )
        yield part.checked(list(finder.found))


def _split_warnings(
    finder: ColumnFinder, others: list[RawColumn], table: Table, rows: Integers, repeats: bool
) -> Iterator[CodedWarning]:
    for column in others:
        if (repeats or not column.has_word(REPEAT_NAMES)) and splits_rows(column, table, rows):
            labels, which = _labels(column)
            held = [labels[n] if labels[n] != "" else "empty" for n in np.unique(which[rows])]
            yield CodedWarning(
                "column_splits_rows",
                Origin.PLAN,
                f"The column {finder.table.title_of(column)} splits the rows into {len(held)} sets "
                f"({_listed(held)}), which were taken together. That is wrong if they differ.",
                f"Take them apart with {finder.option('group', column)}, or confirm with "
                f"{finder.option('ignore', column)}.",
            )


def _labels(column: RawColumn) -> tuple[list[Any], Integers]:
    """A column's distinct values as JSON takes them, and each row's index into them."""
    spellings, which = column.levels
    labels = list(map(_label, as_texts(spellings)))
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return list(numbers), np.array([numbers[label] for label in labels])[which]


def _label(text: str) -> Any:
    """``1``, ``1.0`` and `` 1`` are the same qubit."""
    if is_missing(text := as_text(text).strip()):
        return ""
    with suppress(ValueError):
        if "_" not in text and math.isfinite(number := float(text)):
            return int(text) if text.isdecimal() else int(number) if number % 1 == 0 else number
    return text


def _listed(values: Sequence[Any]) -> str:
    return ", ".join([*map(str, values[:_MOST_LISTED]), *["…"] * (len(values) > _MOST_LISTED)])

"""Tell which of a table's other columns divide its rows into sets."""

from collections.abc import Sequence

import numpy as np

from lamalab.arrays import Integers
from lamalab.files.matching import GROUP_NAMES, REPEAT_NAMES, UNCERTAINTY_WORDS, is_auxiliary
from lamalab.files.raw_table import RawColumn
from lamalab.files.table import Table

_FEWEST_ROWS = 4  # for each of its values, if a column is to count as splitting the rows
_SETPOINTS = ("delay", "bias", "frequency", "prepared")
_SHOT_NAMES = "shot shots shotindex shotnumber step point"
_FEW_SWEEPS = 6


def is_group(column: RawColumn, table: Table, rows: Integers) -> bool:
    """Whether the ``rows`` of ``table`` must be taken apart by this unused column."""
    if column.is_called(GROUP_NAMES):
        count = len(np.unique(column.levels[1][rows]))
        return 1 < count <= len(rows) / 2 and not _renames_a_setpoint(column, table, rows)
    if not column.swept or column.has_word(REPEAT_NAMES) or is_auxiliary(column):
        return False
    return splits_rows(column, table, rows) and _is_an_axis(column, table, rows)


def splits_rows(column: RawColumn, table: Table, rows: Integers) -> bool:
    """Whether this unused column divides the ``rows`` into sets that may differ."""
    if column.is_called(_SHOT_NAMES) or column.has_word(UNCERTAINTY_WORDS):
        return False
    sizes = np.unique(column.levels[1][rows], return_counts=True)[1]
    if not 1 < (count := len(sizes)) <= len(rows) / _FEWEST_ROWS:
        return False
    if np.count_nonzero(sizes > 1) < 2 or _renames_a_setpoint(column, table, rows):
        return False  # the former is a column of remarks
    # A clock or a counter changes during any sweep. It matters if it tells a few sweeps apart.
    if (column.heading and is_auxiliary(column)) or column.is_called("time"):
        return count <= _FEW_SWEEPS and _is_an_axis(column, table, rows)
    return True


def _is_an_axis(column: RawColumn, table: Table, rows: Integers) -> bool:
    """Whether the same setpoints come again at its other values."""
    setpoints = joint_keys([table[name][rows] for name in _SETPOINTS if name in table], len(rows))
    pairs = joint_keys([setpoints, column.levels[1][rows]], len(rows))
    return bool(pairs.max() + 1 > 1.3 * (setpoints.max() + 1))


def _renames_a_setpoint(column: RawColumn, table: Table, rows: Integers) -> bool:
    """Whether it has one value for each value of a setpoint, as a step's number has."""
    own = joint_keys([column.levels[1][rows]], len(rows))
    setpoints = (joint_keys([table[n][rows]], len(rows)) for n in _SETPOINTS if n in table)
    return any(
        each.max() == own.max() == joint_keys([own, each], len(rows)).max() for each in setpoints
    )


def joint_keys(columns: Sequence[np.ndarray], rows: int) -> Integers:
    """For each row, a number from 0 that it shares with the rows that agree in all columns."""
    keys = np.zeros(rows, np.int64)
    for values in columns:
        distinct, which = np.unique(values, return_inverse=True)
        keys = np.unique(keys * len(distinct) + which, return_inverse=True)[1]
    return keys

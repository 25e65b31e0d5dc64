"""A QCoDeS run, from a dataset or straight from a database, as raw tables.

The database is read without QCoDeS, which would upgrade an older one in place, and would believe
the size that a stored array claims.
"""

import io
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lamalab.errors import InputError
from lamalab.files.limits import SizeBudget
from lamalab.files.numpy_files import read_npy
from lamalab.files.options import ReadOptions
from lamalab.files.raw_table import RawColumn, RawTable

_MOST_LISTED = 15


def qcodes_dataset_tables(dataset: Any) -> list[RawTable]:
    """The tables of a QCoDeS dataset in memory."""

    def column(name: str, stored: np.ndarray, swept: bool) -> RawColumn:
        ragged = stored.dtype == object and stored.size
        values = np.concatenate([np.ravel(row) for row in stored]) if ragged else stored.ravel()
        described = dataset.paramspecs[name]
        return RawColumn(name, values, described.unit, swept, (described.label or name,))

    trees = [
        [column(name, stored, name != measured) for name, stored in tree.items()]
        for measured, tree in dataset.get_parameter_data().items()
    ]
    return _joined(
        f"QCoDeS run {dataset.run_id}", trees, {**dataset.metadata, "guid": dataset.guid}
    )


def database_tables(path: Path, options: ReadOptions) -> list[RawTable]:
    """The tables of the run that ``options`` name, or of the only one. Nothing is written."""
    try:
        with closing(sqlite3.connect(_location(path), uri=True)) as connection:
            query = "SELECT name FROM sqlite_master WHERE type = 'table'"
            tables = {name for (name,) in connection.execute(query)}
            if not {"runs", "layouts", "dependencies"} <= tables:
                raise InputError(f"{path} is an SQLite database, but not one of QCoDeS")
            run = _chosen_run(connection, path, options)
            name = f"{path}, run {run['run_id']}"
            if run.get("lamalab_format") is not None:
                raise InputError(f"{name} is one of lamalab's own; replay it, or export it")
            if run["result_table_name"] not in tables:
                raise InputError(f"{name} keeps its data outside the database; name its .nc file")
            files = [file for file in (path, Path(f"{path}-wal")) if file.exists()]
            budget = SizeBudget(name, sum(file.stat().st_size for file in files))
            return _joined(name, _trees(connection, run, budget), {})
    except InputError:
        raise
    except (sqlite3.Error, ValueError, LookupError) as error:
        raise InputError(f"{path} cannot be read as a QCoDeS database: {error}") from None


def _location(path: Path) -> str:
    with path.open("rb") as file:
        logs_ahead = file.read(19)[18:] == b"\x02"
    # To read such a database, SQLite makes files beside it, unless told that nobody is writing.
    idle = logs_ahead and not Path(f"{path.resolve()}-wal").exists()
    uri = path.resolve().as_uri()
    if not uri.startswith("file:///"):  # SQLite would take a network drive's server for a host
        uri = uri.replace("file://", "file:////", 1)
    return uri + ("?immutable=1" if idle else "?mode=ro")


def _chosen_run(connection: sqlite3.Connection, path: Path, options: ReadOptions) -> dict[str, Any]:
    runs = dict(connection.execute("SELECT run_id, name FROM runs ORDER BY run_id"))
    if not runs:
        raise InputError(f"{path} holds no runs")
    number = min(runs) if options.run is None and len(runs) == 1 else options.run
    if number not in runs:
        query = "SELECT parameter FROM layouts WHERE run_id = ? LIMIT 8"
        listed = [
            f"{each} {runs[each]} ({', '.join(p for (p,) in connection.execute(query, (each,)))})"
            for each in list(runs)[-_MOST_LISTED:]
        ]
        cause = f"holds {len(runs)} runs" if number is None else f"has no run {number}"
        raise InputError(
            f"{path} {cause}; choose one, as in {options.show('run', max(runs))}. "
            f"{'The last' if len(runs) > _MOST_LISTED else 'They'} are: {'; '.join(listed)}"
        )
    cursor = connection.execute("SELECT * FROM runs WHERE run_id = ?", (number,))
    return dict(zip([each[0] for each in cursor.description], cursor.fetchone(), strict=True))


def _trees(
    connection: sqlite3.Connection, run: dict[str, Any], budget: SizeBudget
) -> Iterator[list[RawColumn]]:
    """Each measured parameter with its setpoints. QCoDeS gives each one rows of its own."""
    query = "SELECT layout_id, parameter, label, unit FROM layouts WHERE run_id = ?"
    described = {key: rest for key, *rest in connection.execute(query, (run["run_id"],))}
    query = "SELECT independent FROM dependencies WHERE dependent = ? ORDER BY axis_num"
    axes = {key: [axis for (axis,) in connection.execute(query, (key,))] for key in described}
    for measured in sorted(described.keys() - {axis for each in axes.values() for axis in each}):
        keys = [measured, *axes[measured]]
        names = [_quoted(described[key][0]) for key in keys]
        rows = connection.execute(
            f"SELECT {', '.join(names)} FROM {_quoted(run['result_table_name'])} "
            f"WHERE {names[0]} IS NOT NULL ORDER BY id"
        )
        pieces: list[list[Any]] = [[] for _ in keys]
        points = 0
        for row in rows:
            cells: Any = [_value(cell, budget) for cell in row]
            if any(isinstance(cell, np.ndarray) for cell in cells):
                # Beside an array, a plain setpoint holds for all of its points.
                cells = np.broadcast_arrays(*cells)
                budget.check_grid(points := points + cells[0].size, len(keys))
            for piece, cell in zip(pieces, cells, strict=True):
                piece.append(cell)
        yield [
            RawColumn(
                described[key][0],
                np.concatenate(list(map(np.ravel, piece))) if points else np.array(piece),
                described[key][2] or "",
                key != measured,
                (described[key][1] or described[key][0],),
            )
            for key, piece in zip(keys, pieces, strict=True)
        ]


def _value(cell: Any, budget: SizeBudget) -> Any:
    """Arrays and complex numbers are stored as .npy files, and NaN as text."""
    if not isinstance(cell, bytes):
        budget.spend(1, 1)
        return np.nan if cell is None or cell == "nan" else cell
    if (array := read_npy(io.BytesIO(cell), budget)) is None:
        raise ValueError("it holds pickled objects, which are never loaded")
    return array


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _joined(name: str, trees: Iterable[list[RawColumn]], tags: dict[str, Any]) -> list[RawTable]:
    """Put the parameters that were measured at the same setpoints into one table."""
    tables: list[list[RawColumn]] = []
    for tree in sorted(filter(None, trees), key=lambda tree: -len(tree[0].values)):
        setpoints = {column.heading: column.values for column in tree if column.swept}
        for table in tables:
            theirs = {column.heading: column.values for column in table if column.swept}
            # An interrupted sweep may have stopped between two parameters of one point.
            if theirs.keys() == setpoints.keys() and all(
                theirs[key][: len(values)].tobytes() == values.tobytes()
                for key, values in setpoints.items()
            ):
                table += [_padded(c, len(table[0].values)) for c in tree if not c.swept]
                break
        else:
            tables.append(tree)
    found = [RawTable(name, table, tags, {"parameter": table[0].heading}) for table in tables]
    return found or [RawTable(name, [], tags)]


def _padded(column: RawColumn, rows: int) -> RawColumn:
    if lacking := rows - len(column.values):
        gap = "" if column.values.dtype.kind == "U" else np.nan
        return replace(column, values=np.concatenate([column.values, np.full(lacking, gap)]))
    return column

"""Read stored runs, also while another process is adding to them."""

import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from os import PathLike
from typing import Any

import numpy as np
from qcodes.dataset import AtomicConnection

from lamalab.errors import InputError
from lamalab.sequencer import State
from lamalab.storage import layout
from lamalab.storage.database import open_database, storage_faults
from lamalab.storage.liveness import is_alive
from lamalab.storage.run import RunSummary, StoredRun, summarise

Row = dict[str, Any]

_NAMES = [column.name for column in layout.COLUMNS]
UNFINISHED = (State.RUNNING, State.PAUSED)
CRASHED = "crashed"


def list_runs(db: str | PathLike[str], tracks: bool = False) -> list[RunSummary]:
    """The magnetometer runs in a database, oldest first, and if asked the tracks among them."""
    with reading(db) as connection:
        found = [
            summarise(_linked(connection, row), _count(connection, row, "shot"))
            for row in dataset_rows(connection, layout.SETTINGS_TAG)
        ]
        if tracks:
            rows = dataset_rows(connection, layout.TRACK_SETTINGS_TAG)
            found += [_track_summary(connection, row) for row in rows]
    return sorted(found, key=lambda run: run.run_id or 0)


def load_run(db: str | PathLike[str], run_id: int, first_shot: int = 0) -> StoredRun:
    """One run with its shots from number ``first_shot`` on, those of the runs it resumes too."""
    with reading(db) as connection:
        rows = dataset_rows(connection, layout.SETTINGS_TAG, run_id)
        if not rows and dataset_rows(connection, layout.TRACK_FORMAT_TAG, run_id):
            raise InputError(f"run {run_id} is a track; `lamalab export` writes it to a file")
        if not rows:
            raise InputError(f"{db} has no magnetometer run {run_id}; `lamalab runs` lists them")
        where, row = f"run {run_id} of {db}", _linked(connection, rows[0])
        # The format is checked before any column is asked for.
        StoredRun.of(row, _columns([]), where)
        connection.execute("BEGIN")  # one view of a run that may still be growing
        row[layout.MODEL_TAG] = _value(connection, run_id, layout.MODEL_TAG)
        newest_first = itertools.chain.from_iterable(
            stored_blocks(connection, part, _NAMES) for part in _lineage(connection, row, where)
        )
        wanted = itertools.takewhile(lambda block: block[0][-1] >= first_shot, newest_first)
        return StoredRun.of(row, _columns(list(wanted)[::-1], first_shot), where)


@contextmanager
def reading(db: str | PathLike[str]) -> Iterator[AtomicConnection]:
    """A read-only connection whose faults name the database."""
    with open_database(db) as connection, storage_faults(db):
        yield connection


def dataset_rows(connection: AtomicConnection, tag: str, run_id: int | None = None) -> list[Row]:
    """The metadata of the datasets that have ``tag``; a dead writer's status is ``crashed``."""
    known = [row[1] for row in connection.execute("PRAGMA table_info(runs)")]
    if tag not in known or not -1 < (run_id or 0) < 2**63:
        return []
    names = ["run_id", "guid", "name", "result_table_name", "run_timestamp"]
    names += [name for name in known if name.startswith("lamalab_") and name.isidentifier()]
    query = f"SELECT {', '.join(names)} FROM runs WHERE {tag} IS NOT NULL"
    query += " ORDER BY run_id" if run_id is None else f" AND run_id = {run_id:d}"
    rows = [dict(zip(names, row, strict=True)) for row in connection.execute(query).fetchall()]
    for row in rows:
        unfinished = row.get(layout.STATUS_TAG) in UNFINISHED
        if unfinished and not is_alive(connection.path_to_dbfile, row.get(layout.LOCK_TAG) or ""):
            status = _value(connection, row["run_id"], layout.STATUS_TAG)  # it may just have ended
            row[layout.STATUS_TAG] = CRASHED if status in UNFINISHED else status
    return rows


def _count(connection: AtomicConnection, row: Row, counter: str) -> int:
    """One more than the last value of the column that numbers a dataset's entries."""
    last = next(stored_blocks(connection, row, [counter]), None)
    return 0 if last is None else int(last[0][-1]) + 1


def _track_summary(connection: AtomicConnection, row: Row) -> RunSummary:
    settings = json.loads(row[layout.TRACK_SETTINGS_TAG])
    result = json.loads(row.get(layout.RESULT_TAG) or "null")
    return RunSummary(
        run_id=row["run_id"],
        guid=row["guid"],
        protocol="track",
        shots=result["shots"] if result else _count(connection, row, "point") * settings["shots"],
        status=row[layout.STATUS_TAG],
        started=datetime.fromtimestamp(row["run_timestamp"]).astimezone(),
        station=json.loads(row[layout.RUN_TAG])["station"],
        sample=settings["sample"],
        note=settings["note"],
    )


def _value(connection: AtomicConnection, run_id: int, tag: str) -> Any:
    return connection.execute(f"SELECT {tag} FROM runs WHERE run_id = ?", (run_id,)).fetchone()[0]


def _linked(connection: AtomicConnection, row: Row) -> Row:
    """With the number that its parent has here; the link is a GUID, which survives copying."""
    guid = json.loads(row[layout.RUN_TAG]).get("resumed_from")
    query = "SELECT run_id FROM runs WHERE guid = ? AND run_id != ?"
    parent = guid and connection.execute(query, (guid, row["run_id"])).fetchone()
    return {**row, "resumed_from": parent[0] if parent else None}


def stored_blocks(
    connection: AtomicConnection, row: Row, names: list[str]
) -> Iterator[tuple[np.ndarray, ...]]:
    """The dataset's rows, newest first, each with an array for each of ``names``."""
    table = row["result_table_name"].replace('"', '""')
    return connection.execute(f'SELECT {", ".join(names)} FROM "{table}" ORDER BY id DESC')


def _lineage(connection: AtomicConnection, row: Row, where: str) -> Iterator[Row]:
    """The run, the run that it resumes, and so on."""
    yield row
    while guid := json.loads(row[layout.RUN_TAG])["resumed_from"]:
        if row["resumed_from"] is None:
            raise InputError(f"{where} resumes the run {guid}, which is not there; copy it in too")
        row = _linked(
            connection, *dataset_rows(connection, layout.SETTINGS_TAG, row["resumed_from"])
        )
        yield row


def _columns(blocks: list[tuple[np.ndarray, ...]], first_shot: int = 0) -> dict[str, np.ndarray]:
    if not blocks:
        return {name: np.zeros(0, dtype=int if name in layout.WHOLE else float) for name in _NAMES}
    skip = max(0, first_shot - int(blocks[0][0][0]))
    parts = zip(_NAMES, zip(*blocks, strict=True), strict=True)
    return {name: np.concatenate(arrays)[skip:] for name, arrays in parts}

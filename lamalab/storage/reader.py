"""Read stored runs, also while another process is adding to them."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from typing import Any

import numpy as np
from qcodes.dataset import AtomicConnection

from lamalab.control import Transmon
from lamalab.errors import InputError
from lamalab.physics import Probe, TwoTone
from lamalab.sequencer import Shots
from lamalab.settings import Settings
from lamalab.storage import layout
from lamalab.storage.database import open_database, storage_faults

_NAMES = [column.name for column in layout.COLUMNS]


@dataclass(frozen=True)
class RunSummary:
    """One line of the list of runs. ``result`` is the stored JSON object, once there is one."""

    run_id: int
    protocol: str
    shots: int
    status: str
    started: datetime | None
    station: str
    sample: str
    note: str
    result: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class StoredRun:
    """All that was stored of one run; ``columns`` are those of `layout`."""

    summary: RunSummary
    settings: Settings
    transmon: Transmon
    pulses: dict[str, TwoTone]
    gate_names: list[tuple[str, str]]
    true_detuning: float | None
    warnings: list[str]
    error: str | None
    columns: dict[str, np.ndarray]

    def steps(self) -> Iterator[Shots]:
        """The shots, a step at a time."""
        columns = self.columns
        starts = np.flatnonzero(np.diff(columns["step"], prepend=-1)).tolist()
        for start, stop in itertools.pairwise([*starts, len(columns["step"])]):
            delay, phase = float(columns["delay"][start]), float(columns["phase"][start])
            yield Shots(
                int(columns["step"][start]),
                Probe(delay, phase, *self.gate_names[columns["gates"][start]]),
                columns["i"][start:stop] + 1j * columns["q"][start:stop],
                columns["outcome"][start:stop].astype(np.int64),
                columns["time"][start:stop],
            )


def list_runs(db: str | PathLike[str]) -> list[RunSummary]:
    """The magnetometer runs in a database, oldest first. Other datasets are passed over."""
    with open_database(db) as connection, storage_faults(db):
        return [_summary(connection, row) for row in _rows(connection)]


def load_run(db: str | PathLike[str], run_id: int, first_shot: int = 0) -> StoredRun:
    """One run, with its shots from number ``first_shot`` on."""
    with open_database(db) as connection, storage_faults(db):
        connection.execute("BEGIN")  # one view of a run that may still be growing
        rows = _rows(connection, run_id)
        if not rows:
            raise InputError(f"{db} has no magnetometer run {run_id}; `lamalab runs` lists them")
        (row,) = rows
        if row[layout.FORMAT_TAG] > layout.FORMAT:
            raise InputError(
                f"run {run_id} of {db} is in format {row[layout.FORMAT_TAG]}, and this lamalab "
                f"reads up to format {layout.FORMAT}; upgrade lamalab"
            )
        model, about = json.loads(row[layout.MODEL_TAG]), json.loads(row[layout.RUN_TAG])
        return StoredRun(
            _summary(connection, row),
            Settings.read(json.loads(row[layout.SETTINGS_TAG])),
            Transmon.read(model["transmon"]),
            {name: TwoTone(**pulse) for name, pulse in model["pulses"].items()},
            [(state, readout) for state, readout in model["gate_names"]],
            about["true_detuning_hz"],
            about["warnings"],
            about["error"],
            _columns(connection, row, first_shot),
        )


def _rows(connection: AtomicConnection, run_id: int | None = None) -> list[dict[str, Any]]:
    known = [row[1] for row in connection.execute("PRAGMA table_info(runs)")]
    if layout.SETTINGS_TAG not in known or not -1 < (run_id or 0) < 2**63:
        return []
    names = ["run_id", "result_table_name", "run_timestamp"]
    names += [name for name in known if name.startswith("lamalab_")]
    query = f"SELECT {', '.join(names)} FROM runs WHERE {layout.SETTINGS_TAG} IS NOT NULL"
    query += " ORDER BY run_id" if run_id is None else f" AND run_id = {run_id:d}"
    return [dict(zip(names, row, strict=True)) for row in connection.execute(query)]


def _summary(connection: AtomicConnection, row: Mapping[str, Any]) -> RunSummary:
    settings, about = json.loads(row[layout.SETTINGS_TAG]), json.loads(row[layout.RUN_TAG])
    last = next(_blocks(connection, row, ["shot"]), None)
    return RunSummary(
        run_id=row["run_id"],
        protocol=settings["protocol"],
        shots=0 if last is None else int(last[0][-1]) + 1,
        status=row[layout.STATUS_TAG],
        started=row["run_timestamp"] and datetime.fromtimestamp(row["run_timestamp"]).astimezone(),
        station=about["station"],
        sample=settings["sample"],
        note=settings["note"],
        result=json.loads(row.get(layout.RESULT_TAG) or "null"),
    )


def _blocks(
    connection: AtomicConnection, row: Mapping[str, Any], names: list[str]
) -> Iterator[tuple[np.ndarray, ...]]:
    """The run's rows, newest first. A run that never started has no columns to ask for."""
    if row["run_timestamp"] is not None:
        table = row["result_table_name"].replace('"', '""')
        yield from connection.execute(f'SELECT {", ".join(names)} FROM "{table}" ORDER BY id DESC')


def _columns(
    connection: AtomicConnection, row: Mapping[str, Any], first_shot: int
) -> dict[str, np.ndarray]:
    newest_first = _blocks(connection, row, _NAMES)
    blocks = list(itertools.takewhile(lambda block: block[0][-1] >= first_shot, newest_first))[::-1]
    if not blocks:
        return {name: np.zeros(0) for name in _NAMES}
    skip = max(0, first_shot - int(blocks[0][0][0]))
    parts = zip(_NAMES, zip(*blocks, strict=True), strict=True)
    return {name: np.concatenate(arrays)[skip:] for name, arrays in parts}

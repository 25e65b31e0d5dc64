"""A stored run as a file, with all that is needed to analyse it again."""

from os import PathLike
from pathlib import Path

import numpy as np
from qcodes.dataset import load_by_id

from lamalab.errors import InputError
from lamalab.storage import layout
from lamalab.storage.reader import dataset_rows, load_run, reading, stored_blocks
from lamalab.storage.run import StoredRun
from lamalab.storage.tables import write_table


def export(db: str | PathLike[str], run_id: int, path: str | PathLike[str]) -> int:
    """Write a run, a track's points or a track's shots to a file; returns the number of rows."""
    with reading(db) as connection:
        if tracks := dataset_rows(connection, layout.TRACK_FORMAT_TAG, run_id):
            specs = load_by_id(run_id, connection).paramspecs
            described = [layout.Column(s.name, s.label, s.unit) for s in specs.values()]
            blocks = list(stored_blocks(connection, tracks[0], list(specs)))[::-1]
            if not blocks:
                raise InputError(f"run {run_id} of {db} holds no data")
            columns = dict(zip(specs, map(np.concatenate, zip(*blocks, strict=True)), strict=True))
            known = {tag: value for tag, value in tracks[0].items() if value is not None}
            for private in ("result_table_name", layout.LOCK_TAG):
                known.pop(private, None)
            write_table(Path(path), described, columns, known)
            return len(columns[described[0].name])
    run = load_run(db, run_id)
    export_run(run, path)
    return run.summary.shots


def export_run(run: StoredRun, path: str | PathLike[str]) -> None:
    """Write ``path``, as CSV or NetCDF by its suffix. A fault leaves an older file as it was."""
    summary = run.summary
    names = np.array(run.model.gate_names, dtype=str).reshape(-1, 2)[run.columns["gates"]]
    columns = {**run.columns, "state": names[:, 0], "readout": names[:, 1]}
    for_people = {
        "title": "lamalab magnetometer run",
        "started": summary.started.isoformat(timespec="seconds"),
        "station": summary.station,
        "sample": summary.sample,
        "note": summary.note,
    }
    write_table(Path(path), layout.EXPORTED, columns, {**for_people, **run.metadata()})

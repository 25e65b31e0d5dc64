"""Compute any stored job's result again from its shots."""

import dataclasses
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.errors import InputError
from lamalab.measurement import StoredRun, import_run, load_run, replay_run, with_transmon
from lamalab.measurement.difference.replay import replay_difference
from lamalab.sequencer import Listener
from lamalab.settings import DEFAULT_DATABASE
from lamalab.station import Calibration, described_transmon, optional_calibration
from lamalab.storage import load_metadata
from lamalab.storage.metadata import RUN_KINDS
from lamalab.tracking.replay import replay_track

_STATION_ASSUMED = CodedWarning(
    "station_assumed",
    Origin.PLAN,
    "No station was given, so these shots were analysed with the gates, coherence and readout of "
    "the station sim.",
    "Unless they come from it, give the station file of their transmon as {option:station}.",
)


def replay(run_id: int, db: str | PathLike[str] = DEFAULT_DATABASE) -> Any:
    """The result of a stored run, zero, difference, track or calibration, computed again.

    Args:
        run_id: Its number in the database ``db``.
    """
    return replay_job(db, run_id)


def replay_job(db: str | PathLike[str], run_id: int, *listeners: Listener) -> Any:
    """`replay`, with ``listeners`` that get the events that the job gave when it was taken."""
    kind = load_metadata(db, run_id).kind
    if kind in RUN_KINDS:
        return replay_run(load_run(db, run_id), *listeners)
    if kind == "track":
        return replay_track(db, run_id, *listeners)
    if kind == "difference":
        return replay_difference(db, run_id, *listeners)
    if kind == "calibration":
        from lamalab.calibration.replay import replay_calibration  # its fits load slowly

        return replay_calibration(db, run_id, *listeners)
    raise InputError(f"run {run_id} is a {kind}, which this lamalab does not know; upgrade lamalab")


def run_from_files(
    files: Sequence[Path],
    changes: Mapping[str, object],
    station: str | PathLike[str] | None = None,
    calibration: str | PathLike[str] | None = None,
) -> StoredRun:
    """Exports or other programs' tables as one run, with ``changes`` to its settings.

    An export brings its own transmon, unless a ``station`` or a ``calibration`` is named.
    """
    found = optional_calibration(calibration)
    run = import_run(files, changes, lambda: described_transmon(station, found))
    if run.summary.guid is not None and station is None:
        return under_calibration(run, found)
    if run.summary.guid is not None:
        return with_transmon(run, described_transmon(station, found), found.zero if found else None)
    warnings = [*run.warnings, *[_STATION_ASSUMED] * (station is None and found is None)]
    zero = found and found.zero and found.zero.replace(age_s=None, date=None)
    return dataclasses.replace(run, metadata=run.metadata.replace(warnings=warnings, zero=zero))


def under_calibration(run: StoredRun, calibration: Calibration | None) -> StoredRun:
    """The run as a later calibration describes it, if there is one."""
    if calibration is None:
        return run
    return with_transmon(run, calibration.applied_to(run.transmon), calibration.zero)

"""Runs as QCoDeS datasets."""

from lamalab.storage.database import open_database, start_dataset
from lamalab.storage.reader import RunSummary, StoredRun, list_runs, load_run
from lamalab.storage.recorder import Recorder
from lamalab.storage.replaying import replay, replay_run

__all__ = [
    "Recorder",
    "RunSummary",
    "StoredRun",
    "list_runs",
    "load_run",
    "open_database",
    "replay",
    "replay_run",
    "start_dataset",
]

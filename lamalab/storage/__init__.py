"""Runs as QCoDeS datasets, and as files."""

from lamalab.storage.database import open_database, start_dataset
from lamalab.storage.export import export, export_run
from lamalab.storage.importing import import_run
from lamalab.storage.reader import list_runs, load_run
from lamalab.storage.recorder import Recorder
from lamalab.storage.reinterpreting import with_changes, with_transmon
from lamalab.storage.replaying import replay, replay_run
from lamalab.storage.run import About, RunSummary, StoredRun
from lamalab.storage.writer import Writer

__all__ = [
    "About",
    "Recorder",
    "RunSummary",
    "StoredRun",
    "Writer",
    "export",
    "export_run",
    "import_run",
    "list_runs",
    "load_run",
    "open_database",
    "replay",
    "replay_run",
    "start_dataset",
    "with_changes",
    "with_transmon",
]

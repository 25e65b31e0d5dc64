"""Any job's shots and metadata as QCoDeS datasets, and as files."""

from typing import TYPE_CHECKING

from lamalab.renamed import old_names
from lamalab.storage.database import open_database, start_dataset
from lamalab.storage.export import export, export_dataset
from lamalab.storage.layout import Column, Layout
from lamalab.storage.metadata import RunMetadata, RunSummary, StoredModel
from lamalab.storage.reader import (
    StoredDataset,
    find_metadata,
    list_runs,
    load_dataset,
    load_metadata,
    stored_shots,
)
from lamalab.storage.recorder import Recorder
from lamalab.storage.writer import Writer

__all__ = [
    "Column",
    "Layout",
    "Recorder",
    "RunMetadata",
    "RunSummary",
    "StoredDataset",
    "StoredModel",
    "Writer",
    "export",
    "export_dataset",
    "find_metadata",
    "list_runs",
    "load_dataset",
    "load_metadata",
    "open_database",
    "start_dataset",
    "stored_shots",
]

if not TYPE_CHECKING:  # a type checker would take any name for an old one
    __getattr__ = old_names(__name__)

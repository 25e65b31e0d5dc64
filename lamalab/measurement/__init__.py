"""Measure one field: a run, a zero, or the difference that a source makes."""

from lamalab.measurement.analysis import RunAnalysis
from lamalab.measurement.events import Measured, RunStarted, StepShots
from lamalab.measurement.importing import import_groups, import_run
from lamalab.measurement.job import RunJob, Sequencer
from lamalab.measurement.reinterpreting import with_changes, with_transmon
from lamalab.measurement.result import Result
from lamalab.measurement.stored_run import StoredRun, load_run, replay_run

__all__ = [
    "Measured",
    "Result",
    "RunAnalysis",
    "RunJob",
    "RunStarted",
    "Sequencer",
    "StepShots",
    "StoredRun",
    "import_groups",
    "import_run",
    "load_run",
    "replay_run",
    "with_changes",
    "with_transmon",
]

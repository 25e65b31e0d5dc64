"""What the window asks of each of its pages: measure, track and calibrate."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from lamalab.dashboard.bench import Bench
from lamalab.dashboard.form import Declared, Form
from lamalab.dashboard.jobs import Job, Work
from lamalab.dashboard.lane import WorkerQueue
from lamalab.dashboard.plots import Board
from lamalab.dashboard.theme import Look
from lamalab.sequencer import Warned


@dataclass(frozen=True)
class Desk:
    """What the pages and panels share. ``files`` reads and writes, and ``sums`` computes."""

    bench: Bench
    look: Look
    files: WorkerQueue
    sums: WorkerQueue


class Mode(QWidget, Generic[Declared]):
    """A page of plots, and the form whose settings start a job for it."""

    title: str
    form: Form[Declared]
    board: Board
    pausable = True
    began = pyqtSignal()

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk = desk

    def job(self, settings: Declared) -> Job:
        """A job for the bench's queue."""
        return Job(self.describe(settings), partial(self._begin, settings), self.pausable)

    def jobs(self, settings: Declared, count: int) -> list[Job]:
        """Independent repeats of a job."""
        return [self.job(settings)] * count

    def describe(self, settings: Declared) -> str:
        """A job's name in the queue and the log."""
        return ", ".join([self.title.lower(), *self.form.changes(settings)])

    def caption(self) -> str:
        """Where the data on show came from, for a picture of it."""
        raise NotImplementedError

    def begin(self, settings: Declared) -> Work:
        """Clear the page, and return the work whose events will fill it."""
        raise NotImplementedError

    def refresh(self) -> bool:
        """Draw some of what is new, briefly enough for one frame; False if nothing was."""
        raise NotImplementedError

    def log_warnings(self, event: object) -> None:
        """A listener for the instruments' thread."""
        if isinstance(event, Warned):
            self.desk.bench.said.emit(logging.WARNING, event.message)

    def _begin(self, settings: Declared) -> Work:
        self.began.emit()
        return self.begin(settings)


AnyMode = Mode[Any]

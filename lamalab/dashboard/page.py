"""The base class of the window's pages: measure, track and calibrate."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from lamalab.dashboard.plots import Board
from lamalab.dashboard.widgets.form import Declared, Form
from lamalab.dashboard.widgets.theme import Appearance
from lamalab.dashboard.wording import reworded
from lamalab.dashboard.workers.jobs import QueuedJob, Work
from lamalab.dashboard.workers.station_controller import StationController
from lamalab.dashboard.workers.worker_queue import WorkerQueue
from lamalab.sequencer import Warned


@dataclass(frozen=True)
class SharedServices:
    """What the pages and panels share.

    The worker ``files`` reads and writes files, and the worker ``computing`` does calculations.
    """

    controller: StationController
    appearance: Appearance
    files: WorkerQueue
    computing: WorkerQueue


class Page(QWidget, Generic[Declared]):
    """A page of plots, and the form whose settings start a job for it."""

    title: str
    form: Form[Declared]
    board: Board
    began = pyqtSignal()

    def __init__(self, services: SharedServices) -> None:
        super().__init__()
        self.services = services

    def job(self, settings: Declared) -> QueuedJob:
        """A job for the station controller's queue."""
        return QueuedJob(self.describe(settings), partial(self._begin, settings))

    def jobs(self, settings: Declared, count: int) -> list[QueuedJob]:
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
            self.services.controller.said.emit(logging.WARNING, reworded(event.message))

    def _begin(self, settings: Declared) -> Work:
        self.began.emit()
        return self.begin(settings)


AnyPage = Page[Any]

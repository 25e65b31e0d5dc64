"""The main window: three pages that share one station controller."""

import logging
from pathlib import Path

from PyQt5.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QMainWindow, QStackedWidget, QTabBar, QWidget

from lamalab.dashboard.calibrate import CalibratePage
from lamalab.dashboard.measure import MeasurePage
from lamalab.dashboard.measure.polling import DatabasePoller
from lamalab.dashboard.page import AnyPage, SharedServices
from lamalab.dashboard.panels import LogPanel, QueuePanel, RunsPanel, StationPanel
from lamalab.dashboard.plots.pictures import KINDS, save_picture
from lamalab.dashboard.track import TrackPage
from lamalab.dashboard.widgets.basic import Banner, Label, ask_to_save, column
from lamalab.dashboard.widgets.theme import Appearance
from lamalab.dashboard.window import saved_state
from lamalab.dashboard.window.docks import Docks
from lamalab.dashboard.window.menus import menu_bar
from lamalab.dashboard.window.preferences import Preferences
from lamalab.dashboard.window.status_bar import StatusBar
from lamalab.dashboard.window.toolbar import RunToolBar
from lamalab.dashboard.workers.station_controller import StationController
from lamalab.dashboard.workers.worker_queue import WorkerQueue
from lamalab.errors import LamalabError
from lamalab.settings import Settings

FRAME_PERIOD = 34  # ms
_FRAME = QSize(0, 40)  # room for the title bar


class Window(QMainWindow):
    """The main window.

    With ``watching``, it follows another process's runs in ``db`` and opens no instrument.
    """

    closed = pyqtSignal()

    def __init__(
        self, db: Path, preferences: Preferences | None = None, *, watching: bool = False
    ) -> None:
        super().__init__()
        self.watching, self._preferences = watching, preferences
        self.remembers_forms = not watching
        self.last_fault: BaseException | None = None
        """What went wrong while the window closed, too late to be shown in it."""
        controller = StationController(db, self)
        workers = (
            WorkerQueue("files", controller.report, self),
            WorkerQueue("computing", controller.report, self),
        )
        self.services = SharedServices(controller, Appearance(self), *workers)
        self.measure = MeasurePage(self.services)
        self.modes: list[AnyPage] = [self.measure]
        if not watching:
            self.track, self.calibrate = TrackPage(self.services), CalibratePage(self.services)
            self.modes += [self.track, self.calibrate]
        self.tabs, self._pages, self._forms = QTabBar(), QStackedWidget(), QStackedWidget()
        self.controls = RunToolBar(self.services, self.tabs, lambda: self.mode, watching=watching)
        self.runs, self.log = RunsPanel(self.services), LogPanel()
        self.queue, self.station = (
            QueuePanel(controller, self.controls.add),
            StationPanel(controller),
        )
        self.fault, self.status = Banner(fault=True), StatusBar(controller, watching=watching)
        self._build()
        self._wire()
        self.poller = (
            DatabasePoller(self.services, self.measure, self.runs.reload) if watching else None
        )
        self.controls.pace.setCurrentText(saved_state.DEFAULT_PACE)
        self.services.appearance.follow(self._restyle)
        if preferences is not None:
            saved_state.recall(self, preferences)
        self._drawing = True
        self.clock = QTimer(self)
        self.clock.setTimerType(Qt.TimerType.PreciseTimer)
        self.clock.timeout.connect(self._refresh)
        self.clock.start(FRAME_PERIOD)

    @property
    def mode(self) -> AnyPage:
        """The page in front."""
        return self.modes[self.tabs.currentIndex()]

    def settled(self) -> bool:
        """Whether all that is known has been drawn."""
        self._refresh()
        return (
            not self._drawing
            and self.services.computing.idle
            and not self.services.controller.answering
            and (self.watching or self.services.files.idle)
        )

    def use_database(self, db: Path) -> None:
        """List the runs of ``db``, and store later runs there."""
        self.services.controller.db = db.expanduser().absolute()
        self.services.controller.changed.emit()
        self.runs.forget()
        self.measure.form.changed.emit()  # the preview counts from this database's zero

    def ask_for_picture(self, widget: QWidget) -> None:
        """Save a plot or the window where the user says."""
        if path := ask_to_save(self, "Save picture", "lamalab", KINDS):
            try:
                save_picture(widget, path, "" if widget is self else self.mode.caption(), zoom=2)
            except LamalabError as error:
                self.services.controller.report(error)
            else:
                self.services.controller.said.emit(logging.INFO, f"Wrote {path}")

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self.clock.isActive():
            return
        self.clock.stop()
        self.last_fault = self.services.controller.close()
        self.services.files.close()
        self.services.computing.close()
        if self._preferences is not None:
            saved_state.remember(self, self._preferences)
        self.closed.emit()

    def _build(self) -> None:
        for mode in self.modes:
            self.tabs.addTab(mode.title)
            self._pages.addWidget(mode)
            self._forms.addWidget(mode.form)
        self.tabs.setFont(Label(size=1.05, bold=True).font())
        centre = QWidget()
        centre.setLayout(column(self.fault, (self._pages, 1)))
        centre.setContentsMargins(0, 6, 6, 0)
        self.setCentralWidget(centre)
        self.addToolBar(self.controls)
        self.setStatusBar(self.status)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        ample, screen = QSize(108, 64) * self.fontMetrics().height(), self.screen()
        self.resize(ample.boundedTo(screen.availableSize() - _FRAME) if screen else ample)
        panels: dict[str, QWidget] = {"Settings": self._forms, "Queue": self.queue}
        panels |= {"Runs": self.runs, "Station": self.station, "Log": self.log}
        self.docks = Docks(self, {"Runs": self.runs, "Log": self.log} if self.watching else panels)
        for button in (self.runs.reuse, self.runs.resume):
            button.setHidden(self.watching)
        self.setMenuBar(menu_bar(self))

    def _wire(self) -> None:
        controller = self.services.controller
        controller.said.connect(self._said)
        controller.changed.connect(self._retitle)
        controller.connection_changed.connect(self._adapt)
        self.tabs.currentChanged.connect(self._turn_to)
        self.runs.opened.connect(self.measure.open_run)
        self.runs.opened.connect(lambda: self.tabs.setCurrentIndex(0))
        self.docks["Runs"].visibilityChanged.connect(self.runs.set_in_front)
        self.runs.overlaid.connect(self.measure.overlay)
        self.runs.resumed.connect(self.measure.resume_run)
        self.runs.reused.connect(self._reuse)
        for index, mode in enumerate(self.modes):
            mode.form.changed.connect(self.controls.enable)
            mode.board.picture_wanted.connect(self.ask_for_picture)
            mode.began.connect(lambda: self.fault.tell([]))
            mode.began.connect(lambda index=index: self.tabs.setCurrentIndex(index))

    def _refresh(self) -> None:
        self._drawing = self.mode.refresh()

    def _turn_to(self, index: int) -> None:
        self._pages.setCurrentIndex(index)
        self._forms.setCurrentIndex(index)
        self.controls.enable()

    def _said(self, level: int, message: str) -> None:
        self.log.add(level, message)
        self.status.say(message)
        if level >= logging.ERROR:
            self.fault.tell([message])
            self.fault.show()

    def _adapt(self) -> None:
        if connection := self.services.controller.connection:
            self.fault.tell([])
            self.station.choose(connection.station, connection.calibration)
            for mode in self.modes:
                mode.form.set_simulated(connection.simulated)

    def _reuse(self, settings: Settings) -> None:
        """Without the seed, which would only give the same simulated shots again."""
        self.measure.form.fill(settings.replace(seed=None))
        self.tabs.setCurrentIndex(0)
        self.docks.bring_up("Settings")

    def _retitle(self) -> None:
        self.setWindowTitle(f"lamalab · {self.controls.station.text()}")

    def _restyle(self) -> None:
        # A style sheet keeps a widget's palette from its children, but not the application's.
        QApplication.setPalette(self.services.appearance.palette())
        self.ensurePolished()  # or the children that Qt has styled already would stay as they are
        self.setStyleSheet(self.services.appearance.style_sheet())

"""The main window: three pages around one bench."""

import logging
from pathlib import Path

from PyQt5.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QMainWindow, QStackedWidget, QTabBar, QWidget

from lamalab.dashboard import memory
from lamalab.dashboard.bench import Bench
from lamalab.dashboard.calibrate import CalibratePage
from lamalab.dashboard.controls import Controls
from lamalab.dashboard.docks import Docks
from lamalab.dashboard.lane import WorkerQueue
from lamalab.dashboard.measure import MeasurePage
from lamalab.dashboard.menus import menu_bar
from lamalab.dashboard.mode import AnyMode, Desk
from lamalab.dashboard.panels import LogPanel, QueuePanel, RunsPanel, StationPanel
from lamalab.dashboard.plots.pictures import KINDS, save_picture
from lamalab.dashboard.preferences import Preferences
from lamalab.dashboard.status import Status
from lamalab.dashboard.theme import Look
from lamalab.dashboard.track import TrackPage
from lamalab.dashboard.watching import Watch
from lamalab.dashboard.widgets import Banner, Label, ask_to_save, column
from lamalab.errors import LamalabError
from lamalab.settings import Settings

FRAME_PERIOD = 34  # ms
_FRAME = QSize(0, 40)  # room for the title bar


class Window(QMainWindow):
    """``watching``, it follows another process's runs in ``db`` and opens no instrument."""

    closed = pyqtSignal()

    def __init__(
        self, db: Path, preferences: Preferences | None = None, *, watching: bool = False
    ) -> None:
        super().__init__()
        self.watching, self._preferences = watching, preferences
        self.remembers_forms = not watching
        self.last_fault: BaseException | None = None
        """What went wrong while the window closed, too late to be shown in it."""
        bench = Bench(db, self)
        lanes = WorkerQueue("files", bench.report, self), WorkerQueue("sums", bench.report, self)
        self.desk = Desk(bench, Look(self), *lanes)
        self.measure = MeasurePage(self.desk)
        self.modes: list[AnyMode] = [self.measure]
        if not watching:
            self.track, self.calibrate = TrackPage(self.desk), CalibratePage(self.desk)
            self.modes += [self.track, self.calibrate]
        self.tabs, self._pages, self._forms = QTabBar(), QStackedWidget(), QStackedWidget()
        self.controls = Controls(self.desk, self.tabs, lambda: self.mode, watching=watching)
        self.runs, self.log = RunsPanel(self.desk), LogPanel()
        self.queue, self.station = QueuePanel(bench, self.controls.add), StationPanel(bench)
        self.fault, self.status = Banner(fault=True), Status(bench, watching=watching)
        self._build()
        self._wire()
        self.watch = Watch(self.desk, self.measure, self.runs.reload) if watching else None
        self.controls.pace.setCurrentText(memory.DEFAULT_PACE)
        self.desk.look.follow(self._restyle)
        if preferences is not None:
            memory.recall(self, preferences)
        self._drawing = True
        self.clock = QTimer(self)
        self.clock.setTimerType(Qt.TimerType.PreciseTimer)
        self.clock.timeout.connect(self._refresh)
        self.clock.start(FRAME_PERIOD)

    @property
    def mode(self) -> AnyMode:
        """The page in front."""
        return self.modes[self.tabs.currentIndex()]

    def settled(self) -> bool:
        """Whether all that is known has been drawn."""
        self._refresh()
        return not self._drawing and self.desk.sums.idle and (self.watching or self.desk.files.idle)

    def use_database(self, db: Path) -> None:
        """List the runs of ``db``, and store later runs there."""
        self.desk.bench.db = db.expanduser().absolute()
        self.desk.bench.changed.emit()
        self.runs.forget()

    def ask_for_picture(self, widget: QWidget) -> None:
        """Save a plot or the window where the user says."""
        if path := ask_to_save(self, "Save picture", "lamalab", KINDS):
            try:
                save_picture(widget, path, "" if widget is self else self.mode.caption(), zoom=2)
            except LamalabError as error:
                self.desk.bench.report(error)
            else:
                self.desk.bench.said.emit(logging.INFO, f"Wrote {path}")

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self.clock.isActive():
            return
        self.clock.stop()
        self.last_fault = self.desk.bench.close()
        self.desk.files.close()
        self.desk.sums.close()
        if self._preferences is not None:
            memory.remember(self, self._preferences)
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
        bench = self.desk.bench
        bench.said.connect(self._said)
        bench.changed.connect(self._retitle)
        bench.connection_changed.connect(self._adapt)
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
        if connection := self.desk.bench.connection:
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
        QApplication.setPalette(self.desk.look.palette())
        self.ensurePolished()  # or the children that Qt has styled already would stay as they are
        self.setStyleSheet(self.desk.look.style_sheet())

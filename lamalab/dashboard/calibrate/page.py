"""The calibration page."""

import logging
import time
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QFrame, QProgressBar

from lamalab.calibration import ROUTINES, check_target, save
from lamalab.calibration.events import RoutineEnded
from lamalab.calibration.output.report import verdict
from lamalab.calibration.plots import Plot
from lamalab.dashboard.calibrate.progress import (
    CalibrationFrame,
    CalibrationMonitor,
    CalibrationSettings,
)
from lamalab.dashboard.calibrate.routines import RoutineList
from lamalab.dashboard.calibrate.sweep import SweepView
from lamalab.dashboard.page import Page, SharedServices
from lamalab.dashboard.plots import ACROSS, Board, Card, Split
from lamalab.dashboard.widgets.basic import Banner, ElidedLabel, badge, button, column, row
from lamalab.dashboard.widgets.form import Form
from lamalab.dashboard.workers.jobs import Activity, StationConnection, Work
from lamalab.errors import InputError
from lamalab.magnetometer import Magnetometer
from lamalab.magnetometer.calibrations import try_calibration
from lamalab.sequencer import Event, RunControl


class CalibratePage(Page[Any]):
    """Shows the current sweep above the latest fits, or the plots of the selected routine."""

    title = "Calibrate"
    pausable = False

    def __init__(self, services: SharedServices) -> None:
        super().__init__(services)
        self.form = Form(CalibrationSettings)
        self.headline, self.remark = ElidedLabel(size=1.8, bold=True), ElidedLabel(tone="muted")
        self.simulated = badge("SIMULATED", "simulated")
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.use = button("Use this calibration", "Connect again, with the new file.", self._use)
        self.read = button("Open report", "Show the report in a browser.", self._read)
        heading = QFrame()
        heading.setObjectName("card")
        words = column(self.headline, row(self.simulated, (self.remark, 1)), self.bar)
        heading.setLayout(row((words, 1), column(self.use, self.read), margins=(12, 8), spacing=16))
        self.banner, self.routines = Banner(), RoutineList(services.appearance)
        self.sweeps = [SweepView(services.appearance) for _ in range(3)]
        first, *others = self.sweeps
        self.board = Board((first, 1), (Split(ACROSS, *((sweep, 1) for sweep in others)), 1))
        self.setLayout(column(heading, self.banner, (row(self.routines, (self.board, 1)), 1)))

        self.monitor = CalibrationMonitor()
        self.shown: CalibrationFrame | None = None
        self._measured_on: StationConnection | None = None
        self._total = len(ROUTINES)
        self.routines.plan(list(ROUTINES))
        for signal in (
            self.routines.picked,
            services.controller.changed,
            services.appearance.restyled,
        ):
            signal.connect(self._outdate)

    def describe(self, settings: Any) -> str:
        return f"calibration, {len(_chosen(settings))} of {len(ROUTINES)} routines"

    def begin(self, settings: Any) -> Work:
        controller, names = self.services.controller, _chosen(settings)
        monitor = self.monitor = CalibrationMonitor()
        self._measured_on, self._total = controller.connection, len(names)
        self.routines.plan(names)
        options = settings.model_dump(include={"bias", "averaging", "seed"})

        def log(event: Event) -> None:
            for doubt in _doubts(event) if isinstance(event, RoutineEnded) else ():
                controller.said.emit(logging.WARNING, doubt)

        def work(magnetometer: Magnetometer, control: RunControl) -> str:
            if not names:
                raise InputError("No routine is ticked, so there is nothing to calibrate.")
            dated = Path(magnetometer.db).with_name(time.strftime("calibration-%Y%m%d-%H%M%S.yaml"))
            target = Path(settings.file).expanduser() if settings.file else dated
            check_target(target)
            if magnetometer.simulated:  # the last run's field would be calibrated away
                magnetometer = controller.renew()
            try:
                try_calibration(
                    magnetometer, monitor, log, routines=names, control=control, **options
                )
            finally:
                if (ended := monitor.progress.ended) is not None:
                    saved = save(ended, target)
                    monitor.saved(saved.file, saved.report)
            return f"Calibration {ended and ended.status}; wrote {monitor.progress.file}"

        return work

    def caption(self) -> str:
        return "" if self.simulated.isHidden() else "simulated"

    def refresh(self) -> bool:
        if (progress := self.monitor.progress) is not self.shown:
            self.shown = progress
            self._summarise(progress)
            self.routines.draw(progress)
            self.banner.tell([doubt for report in progress.reports for doubt in _doubts(report)])
            self.board.outdate()
        return self.board.draw(self._draw, 1, first=self.sweeps[0])

    def _outdate(self) -> None:
        self.shown = None

    def _draw(self, card: Card) -> None:
        progress = self.monitor.progress
        picked = self.routines.chosen(progress)
        reports = [picked] if picked else progress.reports[::-1]
        plots: list[tuple[str, Plot]] = [(r.title, p) for r in reports for p in r.finding.plots]
        if not picked and progress.current and progress.acquired:
            plots.insert(0, (f"{progress.current.title}: measuring", progress.acquired.plot))
        index = self.board.cards.index(card)
        if index < len(plots):
            self.sweeps[index].draw(*plots[index])
        elif index == 0:
            absent = "Nothing was plotted" if picked else "Each sweep appears here as it is taken"
            self.sweeps[0].draw("Sweep", None, absent)
        if self.board.enlarged is None:
            self.board.splits[1].setVisible(len(plots) > 1)
            self.sweeps[2].setVisible(len(plots) > 2)

    def _summarise(self, progress: CalibrationFrame) -> None:
        controller, ended, current = self.services.controller, progress.ended, progress.current
        connection = controller.connection
        self.simulated.setVisible(
            ended.simulated if ended else bool(connection and connection.simulated)
        )
        self.bar.setRange(0, max(1, self._total))
        self.bar.setValue(len(progress.reports))
        complete = bool(ended and ended.status == "completed" and progress.file)
        before = self._measured_on
        same = bool(connection and before and connection.station == before.station)
        # A file that was rewritten under its old name counts only once it has been read again.
        loaded = connection.calibration if connection and connection is not before else None
        in_use = complete and same and loaded == progress.file
        self.use.setEnabled(
            complete and same and not in_use and controller.activity is Activity.IDLE
        )
        self.read.setEnabled(progress.report is not None)
        if ended is not None:
            headline = f"Calibration {ended.status}"
            remark = f"Wrote {progress.file.name}" if progress.file else "Not written yet"
            remark += ", which is in use." if in_use else ", which is not in use."
            remark += "" if ended.calibration.transmon.calibrated else f" {verdict(ended)}"
        elif current is not None or progress.reports:
            headline = current.title if current else progress.reports[-1].title
            remark = f"Routine {min(len(progress.reports) + 1, self._total)} of {self._total}"
        elif connection is None:
            headline, remark = "No station", "Connect to a station first."
        else:
            known = connection.transmon.calibrated
            headline = "The transmon is calibrated" if known else "The transmon is not calibrated"
            source = connection.calibration.name if connection.calibration else "the station file"
            remark = f"Its description comes from {source}. Start measures it afresh."
        self.headline.setText(headline)
        self.remark.setText(remark)

    def _use(self) -> None:
        if self._measured_on is not None:
            self.services.controller.open(self._measured_on.station, self.monitor.progress.file)

    def _read(self) -> None:
        if (report := self.monitor.progress.report) is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(report.absolute())))


def _chosen(settings: Any) -> list[str]:
    return [name for name in ROUTINES if getattr(settings, name)]


def _doubts(report: RoutineEnded) -> list[str]:
    causes = [report.cause] * (report.status == "failed")
    return [f"{report.title}: {text}" for text in (*causes, *report.finding.warnings)]

"""The list of a calibration's routines, and the results of the selected one."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QListWidget, QListWidgetItem, QPlainTextEdit

from lamalab.calibration import ROUTINES
from lamalab.calibration.events import RoutineEnded
from lamalab.dashboard.calibrate.progress import CalibrationFrame
from lamalab.dashboard.widgets.basic import Label, column
from lamalab.dashboard.widgets.theme import Appearance
from lamalab.dashboard.wording import reworded

_STATES = {  # the mark, the words and the colour
    "waiting": ("○", "", "muted"),
    "running": ("▶", "", "accent"),
    "ok": ("✓", "", "text"),
    "doubtful": ("⚠", " (warning)", "warning"),
    "skipped": ("–", " (skipped)", "muted"),
    "failed": ("✗", " (failed)", "error"),
    "aborted": ("■", " (aborted)", "muted"),
}


class RoutineList(QFrame):
    """Lists the routines, and selects the latest until the user picks a finished one."""

    picked = pyqtSignal()

    def __init__(self, appearance: Appearance) -> None:
        super().__init__()
        self.setObjectName("card")
        self._appearance = appearance
        self._names: list[str] = []
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(self.picked)
        self.heading = Label(bold=True)
        self.figures = QPlainTextEdit()
        self.figures.setReadOnly(True)
        self.setFixedWidth(19 * self.fontMetrics().height())
        parts = (Label("Routines", bold=True), (self.list, 3), self.heading, (self.figures, 2))
        self.setLayout(column(*parts, margins=(10, 8), spacing=4))

    def plan(self, names: list[str]) -> None:
        """List these routines."""
        self._names = names
        self.list.clear()
        for _ in names:
            QListWidgetItem(self.list)

    def chosen(self, progress: CalibrationFrame) -> RoutineEnded | None:
        """The finished routine that the user picked."""
        name = self._names[self.list.currentRow()] if self.list.currentRow() >= 0 else None
        return next((report for report in progress.reports if report.name == name), None)

    def draw(self, progress: CalibrationFrame) -> None:
        """Mark each routine, and give the figures of the one picked or finished last."""
        states: dict[str, str] = {
            r.name: "doubtful" if r.status == "ok" and r.finding.warnings else r.status
            for r in progress.reports
        }
        states |= {progress.current.name: "running"} if progress.current else {}
        for index, name in enumerate(self._names):
            mark, words, role = _STATES[states.get(name, "waiting")]
            if item := self.list.item(index):
                item.setText(f"{mark}  {ROUTINES[name].title}{words}")
                item.setForeground(self._appearance.colour(role))
        report = self.chosen(progress) or next(reversed(progress.reports), None)
        self.heading.setText(report.title if report else "")
        if (text := _figures(report) if report else "") != self.figures.toPlainText():
            self.figures.setPlainText(text)


def _figures(report: RoutineEnded) -> str:
    lines = [reworded(text) for text in (report.cause, *report.finding.warnings)]
    lines += [f"{label}: {text}".replace(" -", " −") for label, text in report.finding.rows()]
    return "\n".join(filter(None, lines))

"""Under the plots: how far a run has come, and once it is over, a slider through its shots."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QProgressBar, QSlider, QWidget

from lamalab.dashboard.measure.playback import Scrubber
from lamalab.dashboard.measure.trace import Frame
from lamalab.dashboard.mode import Desk
from lamalab.dashboard.widgets import Label, quiet_button, row, tip

_TICKS = 1000


class Timeline(QWidget):
    """`follow` says which frame the slider asks for."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._files = desk.files
        self._scrubber: Scrubber | None = None
        self._earlier: Frame | None = None
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Shot")
        self.slider.setToolTip(tip("Go through the run shot by shot, also with the arrow keys."))
        self.slider.valueChanged.connect(self._scrub)
        self.slider.setMinimumHeight(20)  # the style sheet's handle is taller than Qt reckons
        self.slider.hide()
        self.position = Label(tone="muted")
        self.back = quiet_button("Close stored run", "Go back to the live run.")
        self.back.hide()
        self.setLayout(row((self.progress, 1), (self.slider, 1), self.position, self.back))
        self.setFixedHeight(self.fontMetrics().height() + 9)

    def follow(self, latest: Frame, db: Path) -> Frame:
        """``latest``, or the earlier moment of its run that the slider has been moved to."""
        over = latest.ended and latest.shots > 0
        self.slider.setVisible(over)
        self.progress.setVisible(not over)
        if not over:
            self._scrubber = self._earlier = None
        elif self._scrubber is None or self._scrubber.last is not latest:
            self._scrubber = self._earlier = None
            self.slider.setRange(0, min(latest.shots, 2**31 - 1))
            self.slider.setPageStep(max(1, latest.shots // 10))
            self.slider.setValue(self.slider.maximum())
            self._scrubber = Scrubber(db, latest)
        frame = self._earlier or latest
        total = latest.shots if over else latest.started.planned_shots
        self.progress.setRange(0, _TICKS)
        self.progress.setValue(min(_TICKS, _TICKS * frame.shots // total) if total else 0)
        text = f"Shot {frame.shots:,} of {total:,}" if total else f"Shot {frame.shots:,}"
        self.position.setMinimumWidth(
            self.fontMetrics().horizontalAdvance(f"Shot {total or 0:,} of {total or 0:,}")
        )
        self.position.setText(text)
        return frame

    def _scrub(self, shots: int) -> None:
        if (scrubber := self._scrubber) is not None:
            show = partial(self._show, scrubber)
            self._files.submit(partial(scrubber.at, shots), show, topic="scrub")

    def _show(self, scrubber: Scrubber, frame: Frame) -> None:
        if scrubber is self._scrubber:
            self._earlier = frame

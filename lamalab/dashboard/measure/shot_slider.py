"""Under the plots: how far a run has come, and once it is over, a slider through its shots."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QProgressBar, QSlider, QWidget

from lamalab.dashboard.measure.frame import Frame
from lamalab.dashboard.measure.playback import RunPlayback
from lamalab.dashboard.page import SharedServices
from lamalab.dashboard.widgets.basic import Label, quiet_button, row, tip

_TICKS = 1000


class ShotSlider(QWidget):
    """A progress bar or a slider. `follow` returns the frame at the slider's position."""

    def __init__(self, services: SharedServices) -> None:
        super().__init__()
        self._files = services.files
        self._playback: RunPlayback | None = None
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
            self._playback = self._earlier = None
        elif self._playback is None or self._playback.last is not latest:
            self._playback = self._earlier = None
            self.slider.setRange(0, min(latest.shots, 2**31 - 1))
            self.slider.setPageStep(max(1, latest.shots // 10))
            self.slider.setValue(self.slider.maximum())
            self._playback = RunPlayback(db, latest)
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
        if (playback := self._playback) is not None:
            show = partial(self._show, playback)
            self._files.submit(partial(playback.at, shots), show, topic="scrub")

    def _show(self, playback: RunPlayback, frame: Frame) -> None:
        if playback is self._playback:
            self._earlier = frame

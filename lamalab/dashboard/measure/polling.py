"""Update the measuring page with a run that another process is measuring."""

import logging
from collections.abc import Callable

from PyQt5.QtCore import QObject, QTimer

from lamalab.dashboard.measure import MeasurePage
from lamalab.dashboard.measure.following import RunFollower
from lamalab.dashboard.page import SharedServices

_PERIOD = 200  # ms; as often as a run writes
_PATIENCE = 5


class DatabasePoller(QObject):
    """Polls the database. ``changed`` is called when a run begins or ends."""

    def __init__(
        self, services: SharedServices, page: MeasurePage, changed: Callable[[], object]
    ) -> None:
        super().__init__(page)
        self._services, self._page, self._changed = services, page, changed
        self._follower = RunFollower(services.controller.db, lambda: services.files.closed)
        self._said, self._failures = "", 0
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._poll)
        self._timer.start(0)

    def _poll(self) -> None:
        self._services.files.submit(self._follower.poll, self._polled, self._failed)

    def _polled(self, _: None) -> None:
        self._failures, self._services.controller.fault = 0, None
        buffer = self._page.buffer = self._follower.buffer
        frame = buffer.frame()
        news = f"{frame.name}: {frame.status}" if frame else "Waiting for a run to begin"
        if news != self._said:
            self._said = news
            self._services.controller.said.emit(logging.INFO, news)
            self._changed()
        self._timer.start(_PERIOD)

    def _failed(self, error: BaseException) -> None:
        """The file may be locked or away for a moment, so keep trying, and say so only once."""
        self._failures += 1
        if self._failures == _PATIENCE:
            self._said, self._services.controller.fault = "", error
            self._services.controller.report(error)
        self._timer.start(_PERIOD)

"""The status bar."""

from PyQt5.QtWidgets import QStatusBar

from lamalab.dashboard.widgets.basic import ElidedLabel, Label, tip
from lamalab.dashboard.workers.station_controller import StationController


class StatusBar(QStatusBar):
    """What the station controller is doing, the log's latest line, and where runs are stored."""

    def __init__(self, controller: StationController, *, watching: bool) -> None:
        super().__init__()
        self._controller, self._watching = controller, watching
        self.activity, self.news = Label(bold=True), ElidedLabel(tone="muted")
        self.database = Label(tone="muted")
        self.setContentsMargins(6, 0, 6, 0)
        self.setSizeGripEnabled(False)
        self.addPermanentWidget(self.activity)
        self.addPermanentWidget(self.news, 1)
        self.addPermanentWidget(self.database)
        controller.changed.connect(self._describe)
        self._describe()

    def say(self, message: str) -> None:
        """Show the start of a message."""
        self.news.setText(message.partition("\n")[0][:300])

    def _describe(self) -> None:
        controller = self._controller
        queued = f", {len(controller.queue)} queued" if controller.queue else ""
        self.activity.setText("Watching" if self._watching else f"{controller.activity}{queued}")
        self.database.setText(controller.db.name[-40:])
        self.database.setToolTip(tip(f"The database: {controller.db}"))

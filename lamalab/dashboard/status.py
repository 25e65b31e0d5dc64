"""The status bar."""

from PyQt5.QtWidgets import QStatusBar

from lamalab.dashboard.bench import Bench
from lamalab.dashboard.widgets import Label, Line, tip


class Status(QStatusBar):
    """What the bench is doing, the log's latest line, and where runs are stored."""

    def __init__(self, bench: Bench, *, watching: bool) -> None:
        super().__init__()
        self._bench, self._watching = bench, watching
        self.activity, self.news = Label(bold=True), Line(tone="muted")
        self.database = Label(tone="muted")
        self.setContentsMargins(6, 0, 6, 0)
        self.setSizeGripEnabled(False)
        self.addPermanentWidget(self.activity)
        self.addPermanentWidget(self.news, 1)
        self.addPermanentWidget(self.database)
        bench.changed.connect(self._describe)
        self._describe()

    def say(self, message: str) -> None:
        """Show the start of a message."""
        self.news.setText(message.partition("\n")[0][:300])

    def _describe(self) -> None:
        bench = self._bench
        queued = f", {len(bench.queue)} queued" if bench.queue else ""
        self.activity.setText("Watching" if self._watching else f"{bench.activity}{queued}")
        self.database.setText(bench.db.name[-40:])
        self.database.setToolTip(tip(f"The database: {bench.db}"))

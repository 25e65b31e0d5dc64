"""What happened, and when."""

import logging
import time
from collections.abc import Callable

from PyQt5.QtWidgets import QPlainTextEdit, QWidget

from lamalab.dashboard.widgets.basic import column

_MOST_LINES = 500
_WORDS = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}


class LogPanel(QWidget):
    """The latest lines, which can be selected and copied."""

    def __init__(self) -> None:
        super().__init__()
        self.lines = QPlainTextEdit()
        self.lines.setReadOnly(True)
        self.lines.setMaximumBlockCount(_MOST_LINES)
        self.setLayout(column(self.lines, margins=(4, 4)))

    def add(self, level: int, message: str) -> None:
        """Append a line with the time of day."""
        self.lines.appendPlainText(f"{time.strftime('%H:%M:%S')}  {_WORDS.get(level, '')}{message}")


class LogForwarder(logging.Handler):
    """Passes on the warnings that drivers log, from whichever thread."""

    def __init__(self, said: Callable[[int, str], object]) -> None:
        super().__init__(logging.WARNING)
        self._said = said

    def emit(self, record: logging.LogRecord) -> None:
        self._said(logging.WARNING, record.getMessage())

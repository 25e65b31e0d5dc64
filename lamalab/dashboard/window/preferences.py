"""The user's preferences, which are kept between starts."""

import json
from pathlib import Path
from typing import Any, TypeVar

from PyQt5.QtCore import QByteArray, QSettings

Value = TypeVar("Value")


class Preferences:
    """An INI file. What is missing from it or damaged reads as the default."""

    def __init__(self, path: Path | None = None) -> None:
        ini = QSettings.Format.IniFormat
        if path is None:
            self._store = QSettings(ini, QSettings.Scope.UserScope, "lamalab", "dashboard")
        else:
            self._store = QSettings(str(path), ini)

    def read(self, key: str, default: Value) -> Value:
        """What was written under ``key``, if it has the type of ``default``."""
        found: Any = self._store.value(key)
        if not isinstance(default, QByteArray):
            try:
                found = json.loads(found)
            except (TypeError, ValueError):
                return default
        return found if isinstance(found, type(default)) else default

    def write(self, values: dict[str, object]) -> None:
        """Store these at once."""
        for key, value in values.items():
            self._store.setValue(key, value if isinstance(value, QByteArray) else json.dumps(value))
        self._store.sync()

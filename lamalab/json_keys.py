"""The base of every result: its public fields are the keys that ``--json`` prints."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any

from lamalab.coded_warning import warning_keys


class JsonKeys:
    """For a dataclass. A field ``warnings`` also gives the key ``warning_codes``."""

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``."""
        return warning_keys(getattr(self, "warnings", ()))["warning_codes"]

    def to_dict(self: Any) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        return values | warning_keys(values["warnings"]) if "warnings" in values else values


class KeysAsAttributes(ABC):
    """For a result whose keys vary: each key of `to_dict` is also an attribute."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""

    def __getattr__(self, name: str) -> Any:
        # Pickling and notebooks ask for private names, even of an object that is not built yet.
        if name.startswith("_") or not vars(self):
            raise AttributeError(name)
        if name not in (keys := self.to_dict()):
            raise AttributeError(self._missing(name))
        return keys[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.to_dict()})

    def _missing(self, name: str) -> str:
        return f"this {type(self).__name__} has no {name!r}"

"""The base of every result: its public fields are the keys that ``--json`` prints."""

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

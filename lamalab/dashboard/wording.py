"""Warnings and errors in the window's words: fields by their labels, and commands by pages."""

import re

from lamalab.calibration.settings import CalibrationSettings
from lamalab.coded_warning import CodedWarning, Wording
from lamalab.settings import ANALYSIS_ONLY, Settings
from lamalab.tracking.settings import TrackSettings

_PAGES = {"run": "Measure", "track": "Track", "calibrate": "Calibrate"}
_FORMS = (Settings, TrackSettings, CalibrationSettings)
_OTHER_OPTIONS = {
    **{name: f"the {name.replace('_', ' ')} of `lamalab replay`" for name in ANALYSIS_ONLY},
    "station": "“Station” in the Station tab",
    "calibration": "“Calibration” in the Station tab",
    "db": "File ▸ Choose database",
}
_OPTIONS = {*_OTHER_OPTIONS, *(name for form in _FORMS for name in form.model_fields)}
_FLAG = re.compile(r"(?<![^\s(])--([a-z][a-z-]*)")
_COMMAND = re.compile(rf"`lamalab ({'|'.join(_PAGES)})\b[^`]*`")


def field_label(name: str) -> str:
    """What the forms call the setting ``name``."""
    return name.replace("_", " ").capitalize()


def _option(name: str, value: str | None) -> str:
    label = _OTHER_OPTIONS.get(name, f"“{field_label(name)}”")
    return label if value is None else f"{label} set to {value}"


def _command(name: str) -> str:
    return f"the {_PAGES[name]} page" if name in _PAGES else f"`lamalab {name}`"


WINDOW = Wording(_option, _command)


def reworded(message: str) -> str:
    """A warning or an error as the window shows it.

    Errors, the warnings in a stored result and those of old runs are only sentences, which were
    written for the command line. So options and commands are also looked for in the text.
    """

    def option(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return _option(name, None) if name in _OPTIONS else flag[0]

    text = message.worded(WINDOW) if isinstance(message, CodedWarning) else message
    return _FLAG.sub(option, _COMMAND.sub(lambda command: _command(command[1]), text))

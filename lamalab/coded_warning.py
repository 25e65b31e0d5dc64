"""Warnings as data: a stable code, an origin, a cause, and advice that a front end words.

Advice names options and commands through placeholders: ``{option:prior_std}``,
``{option:max_delay=5us}`` and ``{command:calibrate}``.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple, Self

_PLACEHOLDER = re.compile(r"\{(option|command):(\w+)(?:=([^}]*))?\}")


class Origin(StrEnum):
    """Where a warning arose. A replay finds those of the analysis anew, and keeps the others."""

    INSTRUMENT = "instrument"
    PLAN = "plan"
    ANALYSIS = "analysis"


class Wording(NamedTuple):
    """How one front end names an option, with its value if there is one, and a command."""

    option: Callable[[str, str | None], str]
    command: Callable[[str], str]


def _flag(name: str, value: str | None) -> str:
    flag = "--" + name.replace("_", "-")
    return flag if value is None else f"{flag} {value}"


def _keyword(name: str, value: str | None) -> str:
    return f"`{name}`" if value is None else f'`{name}="{value}"`'


def _call(command: str) -> str:
    methods = {"run": "measure", **{n: n for n in ("track", "calibrate", "zero", "difference")}}
    if command in ("analyse", "compare", "fit", "replay", "runs"):
        return f"`lamalab.{command}()`"
    return f"`magnetometer.{methods[command]}()`" if command in methods else f"`lamalab {command}`"


COMMAND_LINE = Wording(_flag, lambda command: f"`lamalab {command}`")
PYTHON = Wording(_keyword, _call)


class CodedWarning(str):
    """A warning's sentence as the command line words it, with the data that it is made from.

    Compare ``code``, never the sentence, which may change in any release.
    """

    code: str
    origin: Origin
    cause: str
    advice: str

    def __new__(cls, code: str, origin: Origin | str, cause: str, advice: str = "") -> Self:
        warning = super().__new__(cls, _sentence(cause, advice, COMMAND_LINE))
        warning.code, warning.origin = code, Origin(origin)
        warning.cause, warning.advice = cause, advice
        return warning

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.origin, self.cause, self.advice)

    def worded(self, wording: Wording) -> str:
        """The sentence in another front end's words."""
        return _sentence(self.cause, self.advice, wording)

    def to_dict(self) -> dict[str, str]:
        """The stored form, which `from_dict` reads."""
        return {
            "code": self.code,
            "origin": str(self.origin),
            "cause": self.cause,
            "advice": self.advice,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, str]) -> Self:
        """The warning that `to_dict` stored."""
        return cls(stored["code"], stored["origin"], stored["cause"], stored.get("advice", ""))


def with_codes(warnings: Iterable[str], code: str, origin: Origin) -> list[CodedWarning]:
    """Give ``code`` to the plain sentences among ``warnings``, such as a user's driver adds."""
    return [w if isinstance(w, CodedWarning) else CodedWarning(code, origin, w) for w in warnings]


def warning_keys(warnings: Iterable[CodedWarning]) -> dict[str, list[str]]:
    """The JSON keys ``warnings`` and ``warning_codes``, whose entries correspond."""
    listed = list(warnings)
    return {"warnings": list(map(str, listed)), "warning_codes": [w.code for w in listed]}


def worded(advice: str, wording: Wording) -> str:
    """``advice`` with its placeholders filled in."""

    def name(match: re.Match[str]) -> str:
        kind, key, value = match.groups()
        return wording.option(key, value) if kind == "option" else wording.command(key)

    return _PLACEHOLDER.sub(name, advice)


def _sentence(cause: str, advice: str, wording: Wording) -> str:
    return f"{cause} {worded(advice, wording)}".strip()

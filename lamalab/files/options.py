"""What a user says about a file that does not explain itself."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Self

from lamalab.errors import InputError

Columns = Mapping[str, str | int | Sequence[str | int]] | Sequence[str] | str
"""``{"delay_ns": "wait"}``, ``["delay_s", "signal"]``, or the text that ``--columns`` takes."""


@dataclass(frozen=True)
class ReadOptions:
    """The options ``columns``, ``select`` and ``run``.

    Attributes:
        named: Pairs of a heading, such as ``delay_ns``, and the file's column that it is for.
        listed: Headings alone. They name the columns of a table without any, in their order.
            In another table they give the unit of the column that is found.
        select: Pairs of a column and the value whose rows are wanted.
        run: A run's number in a QCoDeS database.
        command_line: Whether errors show options as the command line takes them.
    """

    named: tuple[tuple[str, str], ...] = ()
    listed: tuple[str, ...] = ()
    select: tuple[tuple[str, str], ...] = ()
    run: int | None = None
    command_line: bool = False

    @classmethod
    def of(
        cls,
        columns: Columns | None = None,
        select: Mapping[str, object] | Sequence[str] | str | None = None,
        run: int | None = None,
        command_line: bool = False,
    ) -> Self:
        """From the keywords of `lamalab.fit`, or from the texts of the command line."""
        named, listed = _pairs("columns", columns)
        selected, bare = _pairs("select", select)
        if bare:
            raise InputError(f"select: give a column and its value, as in qubit=0, not {bare[0]!r}")
        if run is not None and (isinstance(run, bool) or not isinstance(run, Integral)):
            raise InputError(f"run: should be a whole number, not {run!r}")
        return cls(named, listed, selected, None if run is None else int(run), command_line)

    def show(self, option: str, value: Mapping[str, object] | Sequence[str] | int) -> str:
        """An option with its value, as this user would type it."""
        if not self.command_line:
            return f"{option}={json.dumps(value, ensure_ascii=False)}"
        if isinstance(value, Mapping):
            value = [f"{key}={each}" for key, each in value.items()]
        text = str(value) if isinstance(value, int) else ",".join(value)
        return f"--{option} {shlex.quote(text) if set(text) & set(' ()[]|<>;&') else text}"


def _pairs(option: str, given: object) -> tuple[tuple[tuple[str, str], ...], tuple[str, ...]]:
    """The entries with a value, and those without."""
    if isinstance(given, Mapping):
        lists = {k: v if isinstance(v, list | tuple) else [v] for k, v in given.items()}
        return tuple((str(key), str(v)) for key, values in lists.items() for v in values), ()
    texts = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"{option}: should be a dict or a list of names, not {given!r}")
    entries = [entry.partition("=") for text in texts for entry in _entries(text)]
    return (
        tuple((key.strip(), value.strip()) for key, sign, value in entries if sign),
        tuple(key.strip() for key, sign, _ in entries if not sign),
    )


def _entries(text: str) -> list[str]:
    """Split at commas, except those in brackets, as in ``signal=Voltage (I, raw)``."""
    entries: list[str] = []
    for piece in text.split(","):
        if entries and sum(map(entries[-1].count, "([")) > sum(map(entries[-1].count, ")]")):
            entries[-1] += "," + piece
        else:
            entries.append(piece)
    return entries

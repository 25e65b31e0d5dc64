"""A result in words, and its rendering as plain text and as HTML."""

import html
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lamalab.coded_warning import PYTHON, CodedWarning, Wording

Rows = list[tuple[str, str]]
"""Names, each with its text. A text may have several lines."""

_WIDTH = 88
# Jupyter's themes align cells to the right, and may be dark: so set no colour of text.
_CELL = "text-align:left;vertical-align:top;padding:2px 12px 2px 0"
_NUMBER = "text-align:right;padding:2px 0 2px 16px"
_WARNING = "border-left:4px solid #e69f00;padding:2px 8px;margin:6px 0;max-width:52em"


class Report(NamedTuple):
    """What a person is told of a result.

    Attributes:
        warnings: Sentences, already worded for the front end.
        table: Further figures; its first row holds the headings.
    """

    title: str
    rows: Rows
    warnings: Sequence[str] = ()
    simulated: bool = False
    table: Sequence[Sequence[str]] = ()

    @property
    def heading(self) -> str:
        """The title, which says so if the chip was simulated."""
        return self.title + "  (simulated)" * self.simulated

    def text(self) -> str:
        """As plain text."""
        lines = [self.heading]
        indent = max((len(name) for name, _ in self.rows), default=0) + 4
        for name, text in self.rows:
            wrapped = [
                p for line in text.splitlines() for p in textwrap.wrap(line, _WIDTH - indent)
            ]
            lines.append(f"  {name}".ljust(indent) + ("\n" + " " * indent).join(wrapped))
        widths = [max(map(len, column)) + 2 for column in zip(*self.table, strict=True)]
        lines += ["".join(map(str.rjust, cells, widths)).rstrip() for cells in self.table]
        lines += [textwrap.fill(f"Warning: {warning}", _WIDTH) for warning in self.warnings]
        return "\n".join(lines)

    def html(self) -> str:
        """As a fragment of HTML, with every text escaped."""
        parts = [f"<b>{_escaped(self.title)}</b>" + " <i>(simulated)</i>" * self.simulated]
        if self.rows:
            parts.append(
                _table([_cell("th", a, _CELL), _cell("td", b, _CELL)] for a, b in self.rows)
            )
        if self.table:
            parts.append(
                _table(
                    [_cell("td" if number else "th", text, _NUMBER) for text in cells]
                    for number, cells in enumerate(self.table)
                )
            )
        parts += [f'<p style="{_WARNING}"><b>Warning:</b> {_escaped(w)}</p>' for w in self.warnings]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Reported(ABC):
    """A result whose repr is its report. Declare a dataclass of it with ``repr=False``."""

    @abstractmethod
    def to_report(self, wording: Wording = PYTHON) -> Report:
        """The result in words. ``wording`` says how its advice names options and commands."""

    def __repr__(self) -> str:
        return self.to_report().text()

    def _repr_html_(self) -> str:
        return self.to_report().html()


def sentences(warnings: Iterable[CodedWarning], wording: Wording) -> list[str]:
    """The warnings in a front end's words."""
    return [warning.worded(wording) for warning in warnings]


def _table(rows: Iterable[list[str]]) -> str:
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in rows)
    return f'<table style="margin:6px 0;max-width:60em;table-layout:auto">{body}</table>'


def _cell(tag: str, text: str, style: str) -> str:
    return f'<{tag} style="{style}{";white-space:nowrap" * (tag == "th")}">{_escaped(text)}</{tag}>'


def _escaped(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(text)).replace("\n", "<br>")

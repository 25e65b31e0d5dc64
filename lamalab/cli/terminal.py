"""Results go to standard output; progress, warnings and errors go to standard error."""

import io
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout

from rich.console import Console
from rich.table import Table
from rich.text import Text

from lamalab.settings import Settings


class _Results(Console):
    def on_broken_pipe(self) -> None:
        """The reader has left, as ``head`` does: end quietly, with the measurement aborted."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())
        raise SystemExit(1)


out = _Results(highlight=False, markup=False, emoji=False)
err = Console(highlight=False, markup=False, emoji=False, stderr=True)

_OTHER_OPTIONS = (
    *("points", "duration", "drift", "runs", "workers", "coherence_time", "scheduler"),
    *("cycles", "parameter", "on", "off", "averaging", "bias", "out"),
)
_OPTIONS = "|".join(["db", "station", "calibration", *Settings.model_fields, *_OTHER_OPTIONS])
_KEYS = re.compile(rf"(?:^|(?<=; )|(?<= [+×] ))({_OPTIONS})(?=: | [+×] )")


def tolerate_any_encoding() -> None:
    """Let Φ and µ through a Windows pipe, which would otherwise refuse them."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


@contextmanager
def only_results_on_stdout() -> Iterator[None]:
    """Send what a user's protocol or a vendor's driver prints to standard error."""
    out.file = sys.stdout
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        out.file = None  # type: ignore[assignment]  # follows sys.stdout again


def facts(rows: Iterable[tuple[str, str]], indent: int = 2) -> Table:
    """Names and their values, in two columns."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    for name, text in rows:
        table.add_row(Text(" " * indent + name), Text(text))
    return table


def print_json(values: Mapping[str, object]) -> None:
    """One object on one line."""
    try:
        print(json.dumps(values, allow_nan=False), file=out.file, flush=True)
    except BrokenPipeError:
        out.on_broken_pipe()


def warn(message: str) -> None:
    """Show a warning."""
    err.print(Text.assemble(("Warning: ", "bold yellow"), message), soft_wrap=True)


def error(message: str) -> None:
    """Show an error, with the settings that it names spelt as options."""
    message = _KEYS.sub(lambda key: "--" + key[1].replace("_", "-"), message)
    err.print(Text.assemble(("Error: ", "bold red"), message), soft_wrap=True)

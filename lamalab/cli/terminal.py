"""Results go to standard output; progress, warnings and errors go to standard error."""

import io
import json
import re
import sys
from collections.abc import Mapping

from rich.console import Console
from rich.text import Text

from lamalab.settings import Settings

out = Console(highlight=False, markup=False, emoji=False)
err = Console(highlight=False, markup=False, emoji=False, stderr=True)

_OTHER_OPTIONS = ("points", "duration", "drift", "runs", "workers", "coherence_time", "scheduler")
_OPTIONS = "|".join(["db", "station", "calibration", *Settings.model_fields, *_OTHER_OPTIONS])
_KEYS = re.compile(rf"(?:^|(?<=; )|(?<= [+×] ))({_OPTIONS})(?=: | [+×] )")


def tolerate_any_encoding() -> None:
    """Let Φ and µ through a Windows pipe, which would otherwise refuse them."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def print_json(values: Mapping[str, object]) -> None:
    """One object on one line."""
    print(json.dumps(values, allow_nan=False), flush=True)


def warn(message: str) -> None:
    """Show a warning."""
    err.print(Text.assemble(("Warning: ", "bold yellow"), message), soft_wrap=True)


def error(message: str) -> None:
    """Show an error, with the settings that it names spelt as options."""
    message = _KEYS.sub(lambda key: "--" + key[1].replace("_", "-"), message)
    err.print(Text.assemble(("Error: ", "bold red"), message), soft_wrap=True)

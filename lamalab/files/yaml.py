"""YAML as plain data: nothing in it is evaluated."""

import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from lamalab.errors import InputError
from lamalab.files.text import read_text

MOST_BYTES = 1_000_000
_MOST_VALUES = 200_000  # aliases can blow a small file up


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's top-level mapping. By YAML 1.2, ``5e9`` is a number; a repeated key is refused."""
    text = read_text(path, MOST_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        with warnings.catch_warnings(action="ignore"):
            content = YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        tab = "\t" in text.split("\n")[mark.line]
        cause = "YAML takes no tabs; use spaces" if tab else error.problem
        raise InputError(f"{path}, line {mark.line + 1}: {cause}") from None
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold keys and values, but is empty or holds other text")
    _refuse_explosion(path, content)
    return content


def _refuse_explosion(path: Path, content: object) -> None:
    waiting = [content]
    for _ in range(_MOST_VALUES):
        if not waiting:
            return
        value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value
    raise InputError(f"{path} expands to more than {_MOST_VALUES:,} values")

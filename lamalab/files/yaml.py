"""YAML as plain data: nothing in it is evaluated."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.constructor import ConstructorError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from lamalab.errors import InputError
from lamalab.files.text import read_text

MOST_BYTES = 1_000_000
# Aliases and merge keys can make a small file huge, so these limits hold for its expanded form.
_MOST_VALUES = 200_000
_MOST_CHARACTERS = 10 * MOST_BYTES
_MOST_LEVELS = 100
_MOST_DIGITS = 1000


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's top-level mapping. By YAML 1.2, ``5e9`` is a number; a repeated key is refused."""
    text = read_text(path, MOST_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    loader = YAML(typ="safe", pure=True)
    loader.Constructor = _SizeCheckingConstructor
    try:
        with warnings.catch_warnings(action="ignore"):
            content = loader.load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        tab = not isinstance(error, ConstructorError) and "\t" in text.split("\n")[mark.line]
        cause = "YAML takes no tabs; use spaces" if tab else error.problem
        raise InputError(f"{path}, line {mark.line + 1}: {cause}") from None
    except RecursionError:
        raise InputError(f"{path} is nested more than {_MOST_LEVELS} levels deep") from None
    # ruamel.yaml lets these through for a value that does not fit its tag, such as `!!bool 3`.
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError, OverflowError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold keys and values, but is empty or holds other text")
    return content


class _SizeCheckingConstructor(SafeConstructor):
    """Measures the parsed document first, because building it already expands the merge keys."""

    def construct_document(self, node: Any) -> Any:
        _expanded_size(node, {})
        return super().construct_document(node)


class _ExpandedSize(NamedTuple):
    values: int
    characters: int
    levels: int


def _expanded_size(node: Node, known: dict[int, _ExpandedSize | None]) -> _ExpandedSize:
    """A node's size with all aliases written out. Each node is visited once; too large raises."""
    if isinstance(node, ScalarNode):
        if str(node.tag).endswith((":int", ":float")) and len(node.value) > _MOST_DIGITS:
            raise _refusal(node, f"this number has more than {_MOST_DIGITS:,} digits")
        return _ExpandedSize(1, len(node.value), 0)
    if id(node) in known:
        if (size := known[id(node)]) is None:
            raise _refusal(node, "this entry contains itself, through an alias")
        return size
    known[id(node)] = None
    is_mapping = isinstance(node, MappingNode)
    children = [child for pair in node.value for child in pair] if is_mapping else node.value
    parts = [_expanded_size(child, known) for child in children]
    size = known[id(node)] = _ExpandedSize(
        1 + sum(part.values for part in parts),
        sum(part.characters for part in parts),
        1 + max((part.levels for part in parts), default=0),
    )
    expands = "with its aliases (*) and merge keys (<<), this entry expands to more than"
    if size.values > _MOST_VALUES:
        raise _refusal(node, f"{expands} {_MOST_VALUES:,} values")
    if size.characters > _MOST_CHARACTERS:
        raise _refusal(node, f"{expands} {_MOST_CHARACTERS:,} characters")
    if size.levels > _MOST_LEVELS:
        raise _refusal(node, f"this entry is nested more than {_MOST_LEVELS} levels deep")
    return size


def _refusal(node: Node, cause: str) -> ConstructorError:
    return ConstructorError(problem=cause, problem_mark=node.start_mark)

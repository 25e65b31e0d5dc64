import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lamalab.errors import InputError
from lamalab.files import read_yaml

WORDS = st.text("abµ²é _", min_size=1, max_size=6)
VALUES = st.recursive(
    st.floats(allow_nan=False, allow_infinity=False) | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@given(
    content=st.dictionaries(WORDS, VALUES, max_size=4),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_content_survives_any_way_of_saving(content, encoding, newline):
    text = json.dumps(content, indent=2, ensure_ascii=False)
    Path("a.yaml").write_text(text, encoding=encoding, newline=newline)
    assert read_yaml(Path("a.yaml")) == content


@given(st.text(alphabet="a1:-[]{}&*!|>'\"#%?\n\t ", max_size=30))
def test_any_text_gives_a_mapping_or_a_refusal(text):
    Path("a.yaml").write_text(text)
    try:
        found = read_yaml(Path("a.yaml"))
    except InputError as error:
        found = str(error)
    assert isinstance(found, dict) or found.startswith("a.yaml")


def chain(first, later, count=12):
    """Entries that each refer to the one before, wherever ``later`` has a star."""
    rest = [f"a{i + 1}: &a{i + 1} {later.replace('*', f'*a{i} ')}" for i in range(count)]
    return "\n".join([f"a0: &a0 {first}", *rest])


OVERSIZED = {
    "lists": (chain("[1]", f"[{'*, ' * 9}]"), "line 7: .*expands to more than 200,000 values"),
    "merges": (chain("{k: 1}", f"{{<<: [{'*, ' * 9}]}}"), "merge keys.*expands"),
    "inner merges": (chain("{k: 1}", "{<<: [{<<: *}, {<<: *}]}", 40), "expands"),
    "keys": (chain("[1]", "{? [*, *] : 1}", 40), "expands"),
    "pairs": (chain("[1]", "!!pairs [a: *, b: *]", 40), "expands"),
    "long text": (chain("x" * 2000, f"[{'*, ' * 9}]", 4), "expands .* characters"),
    "own list": ("a: &a [*a]", "contains itself"),
    "own merge": ("a: &a {<<: *a}", "contains itself"),
    "deep aliases": (chain("[1]", "[*]", 150), "nested more than"),
    "deep blocks": ("a:\n" + "- " * 2000 + "1", "nested more than"),
    "long number": ("a: 0x" + "f" * 5000, "digits"),
}


@pytest.mark.parametrize(("text", "message"), OVERSIZED.values(), ids=OVERSIZED)
def test_a_small_file_cannot_expand_without_limit(text, message):
    Path("a.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(Path("a.yaml"))


def test_ordinary_anchors_and_merges_work():
    Path("a.yaml").write_text(
        "a: &a {x: 1, y: 2}\nb: &b {<<: *a, y: 3}\nc: {<<: [*b, {x: 0, z: 4}]}\nd: [*a, *a]"
    )
    a, b = {"x": 1, "y": 2}, {"x": 1, "y": 3}
    assert read_yaml(Path("a.yaml")) == {"a": a, "b": b, "c": {**b, "z": 4}, "d": [a, a]}


@pytest.mark.parametrize("text", ["a: !!bool 3", "a: !!int ''", "%YAML 1.7\n---\na: 1"])
def test_a_wrong_tag_or_version_is_refused(text):
    Path("a.yaml").write_text(text)
    with pytest.raises(InputError, match=r"^a\.yaml"):
        read_yaml(Path("a.yaml"))

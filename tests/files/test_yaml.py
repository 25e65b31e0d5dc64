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


def test_aliases_cannot_blow_a_file_up():
    lines = ["a0: &a0 [1]"] + [f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]" for i in range(9)]
    Path("a.yaml").write_text("\n".join(lines))
    with pytest.raises(InputError, match="expands"):
        read_yaml(Path("a.yaml"))

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lamalab.errors import InputError
from lamalab.files import Field, read_annotations, read_table

FIELDS = [Field("delay", "s"), Field("outcome", whole=True), Field("phase", "rad", optional=True)]


def read(text, encoding="utf-8", newline="\n"):
    Path("table.csv").write_text(text, encoding=encoding, newline=newline)
    return read_table(Path("table.csv"), FIELDS)


@pytest.mark.parametrize(
    "text",
    [
        "delay_s,outcome\n1.55e-8,0\n1.5e-6,2\n",
        "Delay (ns);OUTCOME\n15,5;0\n1500;2",
        "delay [µs]\toutcome\n0,0155\t0\n1,5\t2,0\n",
        "DELAY_NS, Outcome\n 15.5, 0\n 1500, 2\n",
        "Delay / ns|outcome\n15.5|0\n1500|2\n",
        "delay in ns,outcome\n15.5,0\n1500,2\n",
        "Delay (ns)   outcome\n  15.5   0\n1500.0   2\n",
        "delay,outcome\nns,\n15.5,0\n1500,2\n",
        "delay;outcome\n[ns];[1]\n15,5;0\n1500;2\n",
        "delay,outcome\n15.5 ns,0\n1.5us,2\n",
        "On delay and outcome\n\n# cool-down 3\ndelay_ns,outcome\n15.5,0\n,\n\n# more\n1500,2\n",
        "# delay_ns outcome\n1.55e+01 0.0e+00\n1.5e+03 2.0e+00\n",
        "#,delay_ns,outcome\n1,15.5,0\n2,1500,2\n",
        'sep=,\n,note,outcome,delay_ns,delay_error,\n0,"a, b",0,"15,5",1,\n1,"x\ny",2,1500,1,\n',
        "delay_ns,outcome\n15.5,0\ndelay_ns,outcome\n1500,2\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    table = read(text)
    assert table["delay"] == pytest.approx([15.5e-9, 1.5e-6], rel=1e-15, abs=0)
    assert table["outcome"].tolist() == [0, 2]
    assert "phase" not in table


def test_the_notes_above_a_table_are_read():
    read("# sample,A7\ndelay_s,outcome\n0,0")
    assert read_annotations(Path("table.csv")) == {"sample": "A7"}


def test_degrees_become_radians():
    assert read("delay_s,outcome,phase (°)\n0,0,−90")["phase"] == pytest.approx([-np.pi / 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay,outcome\n15,0\n", "line 2: delay: '15' has no unit"),
        ("delay (m),outcome\n15,0\n", "line 1: 'm' is no unit for delay"),
        ("delay_ns,outcome,phase\n15,0,90\n", "line 2: phase: '90' has no unit"),
        ("delay_ns,outcome\nus,\n15,0\n", "line 2: delay is in both ns and us"),
        ("title\ndelay_ns,outcome\n15,0\n\nNaN,1\n", "line 5: delay: 'NaN' is not a number"),
        ("delay_ns,outcome\nnan,nan\n15,0\n", "line 2: delay: 'nan' is not a number"),
        ("delay_ns,outcome\n#DIV/0!,1\n15,0\n", "line 2: delay: '#DIV/0!' is not a number"),
        ("delay_ns,outcome\n15,0\n#N/A,1\n", "line 3: delay: '#N/A' is not a number"),
        ("delay_ns,outcome\n15,0\n#####,1\n", "line 3: delay: '#####' is not a number"),
        ("delay_ns,outcome\n1e999,1\n", "line 2: delay: '1e999' is too large"),
        ("delay_ns,outcome\n1_5,1\n", "line 2: delay: '1_5' is not a number"),
        ("delay_ns,outcome\n15,0\n55\n", "line 3: outcome: the cell is empty"),
        ("delay_ns,outcome\n15,0.5\n", "line 2: outcome 0.5 is not a whole number"),
        ("delay_ns,outcome\n15,5,0\n", "line 2: 3 cells under 2 headings"),
        ('delay_ns,outcome\n"1,500",0\n', "line 2: delay: '1,500' may hold thousands"),
        ("delay_ns;outcome\n15,5;0\n1.500;0\n", "line 3: delay: '1.500' may hold thousands"),
        ("delay_ns;outcome\n1.500,5;0\n", "line 2: delay: '1.500,5' has thousands separators"),
        ('delay_ns,outcome,note\n15,0,"oops\n55,1,\n', "quotation mark"),
        ("delay_ns,delay_s,outcome\n15,1,0\n", "both give delay"),
        ("delay_ns,result\n15,0\n", "no column outcome"),
        ("delay_ns,outcome\n", "no rows"),
        ("", "no column delay_s, outcome"),
        ("PK\x03\x04\0\0" + "x" * 50, "not a text file"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_file_beyond_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_table(Path("huge.csv"), FIELDS)


@given(
    rows=st.lists(st.tuples(st.floats(0, 1e3), st.integers(0, 2)), min_size=1, max_size=8),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (";", "."), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.title]),
)
def test_any_rows_survive_any_way_of_saving(rows, style, encoding, newline, case):
    delimiter, point = style
    body = [f"{delay:.17e}{delimiter}{outcome}".replace(".", point) for delay, outcome in rows]
    table = read("\n".join([f"{case('delay')} (µs){delimiter}outcome", *body]), encoding, newline)
    assert table["delay"].tolist() == [delay / 1e6 for delay, _ in rows]
    assert table["outcome"].tolist() == [outcome for _, outcome in rows]


@given(st.text(alphabet='0123456789.,;e-"#\n\t naµs', max_size=40))
def test_any_text_gives_finite_numbers_or_a_refusal(body):
    try:
        table = read("delay_s,outcome\n" + body)
    except InputError as error:
        refusal = str(error)
    else:
        refusal = None
        assert np.isfinite(table["delay"]).all()
    assert refusal is None or refusal.startswith("table.csv")

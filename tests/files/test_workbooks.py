"""Workbooks, and the less usual ways of saving a table."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lamalab
from lamalab.calibration.recordings import read_ramsey_traces
from lamalab.files import ReadOptions
from recorded import DELAYS, population

SIGNAL = population()
FRAME = pd.DataFrame({"Wait time (µs)": 1e6 * DELAYS, "P(e)": SIGNAL})


def traces(path, **options):
    return read_ramsey_traces(path, ReadOptions.of(**options))


def assert_read(trace):
    np.testing.assert_allclose(trace.arrays[0], DELAYS, rtol=1e-9)
    np.testing.assert_allclose(trace.arrays[1], SIGNAL, rtol=1e-9)


def with_title(path):
    text = FRAME.to_csv(sep=";", decimal=",", index=False)
    Path(path).write_text(f"Ramsey signal against delay\naverages;1000\n\n{text}", "utf-16")


def with_side_notes(path):
    FRAME.to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    book.active["E4"], book.active["F4"] = "detuning", 1.3
    book.active["H300"].number_format = "0.0"
    book.save(path)


def with_notes_and_dashes(path):
    headings, rows = FRAME.assign(spare=None).set_axis(["A"] * 60).to_csv().split("\n", 1)
    Path(path).write_text(f"averages,1000\nchip{headings}\n-,-,-,-\n{rows}", "utf-8")


SAVERS = {
    "side.xlsx": with_side_notes,
    "dashes.csv": with_notes_and_dashes,
    "shots.npz": lambda path: np.savez(path, t_s=DELAYS, mean=SIGNAL, raw=np.ones((60, 300))),
    "index.xlsx": FRAME.to_excel,
    "offset.xlsx": lambda path: FRAME.to_excel(path, startrow=3, startcol=2, index=False),
    "texts.xlsx": lambda path: FRAME.astype(str).to_excel(path, index=False),
    "turned.xlsx": lambda path: FRAME.T.to_excel(path, header=False),
    "turned.csv": lambda path: FRAME.T.to_csv(path, header=False),
    "packed.csv.gz": FRAME.to_csv,
    "title.txt": with_title,
    "savetxt.dat": lambda path: np.savetxt(path, FRAME, header="tau_us amplitude"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_trace_reads_the_same_however_it_was_saved(name):
    SAVERS[name](name)
    (trace,) = traces(name)
    assert_read(trace)
    assert not trace.table.warnings


def test_the_numbers_that_pandas_puts_above_unnamed_columns_are_no_point():
    pd.DataFrame(FRAME.to_numpy()).to_csv("t.csv", index=False)
    assert_read(traces("t.csv", columns="delay_us,signal")[0])


def test_a_row_of_totals_is_refused():
    pd.concat([FRAME, FRAME.mean().to_frame("Mean").T]).to_csv("t.csv")
    with pytest.raises(lamalab.InputError, match="line 62: remove this row"):
        traces("t.csv")


def test_sheets_and_merged_cells_are_groups():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"note": ["cold"]}).to_excel(book, sheet_name="Notes")
        FRAME.to_excel(book, sheet_name="Monday")
        pd.concat({"A": FRAME, "B": FRAME}, names=["qubit", "row"]).to_excel(book, sheet_name="Two")
    found = traces("book.xlsx")
    two = [{"sheet": "Two", "qubit": qubit} for qubit in "AB"]
    assert [trace.table.group for trace in found] == [{"sheet": "Monday"}, *two]
    for trace in found:
        assert_read(trace)
    assert len(traces("book.xlsx", select={"sheet": "monday"})) == 1


@pytest.mark.parametrize(
    ("cell", "cause"), [("=A2*2", "no saved value"), ("#DIV/0!", "#DIV/0!"), ("ask Ada", "Ada")]
)
def test_a_cell_without_a_number_is_refused_with_its_row(cell, cause):
    FRAME.to_excel("book.xlsx", index=False)
    book = openpyxl.load_workbook("book.xlsx")
    book.active["B7"] = cell
    book.save("book.xlsx")
    with pytest.raises(lamalab.InputError, match=f"row 7: signal: .*{cause}"):
        traces("book.xlsx")


def test_a_refusal_lists_the_columns_and_shows_the_option_in_the_users_words(cli):
    FRAME.set_axis(["gap", "left"], axis=1).assign(right=SIGNAL**2).to_csv("t.csv", index=False)
    assert "only gap, left, right; say which" in cli("fit ramsey t.csv").err
    assert "--columns signal=NAME" in cli("fit ramsey t.csv --columns delay_us=gap").err
    with pytest.raises(lamalab.InputError, match=r'columns=\{"delay_s": "NAME"\}'):
        traces("t.csv")
    assert "--columns: 'dealy_us' is none of" in cli("fit ramsey t.csv --columns dealy_us=gap").err
    assert_read(traces("t.csv", columns="delay_us=gap,signal=left")[0])


def test_a_unit_that_contradicts_the_file_is_taken_with_a_warning():
    FRAME.to_csv("t.csv")
    (trace,) = traces("t.csv", columns="delay_ns")
    np.testing.assert_allclose(trace.arrays[0], DELAYS / 1000)
    assert [warning.code for warning in trace.table.warnings] == ["unit_overridden"]

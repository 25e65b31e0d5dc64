"""What ``lamalab fit`` shows, draws and refuses."""

from pathlib import Path

import numpy as np
import pytest


def write_fringe(amplitude):
    delays = np.arange(0, 3000, 50)
    signal = amplitude * np.exp(-delays / 2000) * np.cos(2 * np.pi * 2e-3 * delays)
    noisy = signal + np.random.default_rng(0).normal(size=len(delays))
    np.savetxt(
        "trace.csv", np.c_[delays, noisy], "%g", ",", header="Delay (ns),signal", comments=""
    )


def test_the_figures_come_with_errors_and_a_plot(cli):
    write_fringe(100)
    answer = cli("fit ramsey trace.csv --plot fit.svg")
    assert answer.out.split()[:4:2] == ["frequency", "±"]
    assert float(answer.out.split()[1]) == pytest.approx(2, abs=2e-3)
    assert "Delay (µs)" in Path("fit.svg").read_text(encoding="utf-8")


def test_a_refused_trace_gives_no_number_but_is_drawn(cli):
    write_fringe(0)
    answer = cli("fit ramsey trace.csv --json --plot fit.png")
    assert (answer.status, answer.out) == (2, "")
    assert "trace.csv: no fringe" in answer.err
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "content", "cause"),
    [
        ("ramsey t.csv --plot t.csv", "", "--plot: end the name"),
        ("ramsey t.csv --plot no/fit.png", "", "cannot be written"),
        ("ramsey t.csv", "delay_s,signal\n0,1\n50,2", "line 3: delay 50.0 s is over a second"),
        ("flux t.csv", "bias,frequency_hz,signal\n0,4.7,1", "line 2: frequency 4.7 Hz"),
        ("flux t.csv", "bias,frequency_hz,signal\n0,4.7e9,1", "at least 7 biases"),
        ("flux t.csv --anharmonicity 200MHz", "", "--anharmonicity"),
        ("readout t.csv", "prepared,i,q\n0,1,1\n1.5,1,1", "line 3: prepared '1.5' is no state"),
        ("readout t.csv", "prepared,i,q\n0,1,1\ne,1,1", "prepared holds 0, e"),
        ("readout t.csv", "prepared,i,q\n1,1,1\n1,2,1", "two or three states"),
        ("readout t.csv", "prepared,i,q\n0,1,1\n1,1,1", "at least 20 shots"),
        ("readout t.csv", "prepared,i,q" + "\n0,1,1\n1,1,1" * 30, "the same point"),
        ("readout none.npy", "", "cannot be read"),
    ],
)
def test_bad_input_is_named(cli, words, content, cause):
    Path("t.csv").write_text(content, encoding="utf-8")
    answer = cli(f"fit {words}")
    assert answer.status == 2
    assert cause in answer.err


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, {}]), "plain numbers"),
        (np.zeros((100, 2)), "shape (100, 2)"),
        (np.full((2, 50, 2), np.nan), "no row with a value"),
        (np.zeros((2, 0, 2)), "shots"),
    ],
)
def test_bad_arrays_are_named(cli, array, cause):
    np.save("shots.npy", array)
    answer = cli("fit readout shots.npy")
    assert answer.status == 2
    assert cause in answer.err

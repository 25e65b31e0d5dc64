import contextlib
import errno
import io
import os
from pathlib import Path

import pytest

from lamalab.cli import terminal
from lamalab.station import find_station

CHATTY = """
from lamalab import Step
print("loading")
def plan(context):
    print("planning")
    yield Step(20e-9)
"""


@pytest.mark.parametrize("command", ["run", "check", "compare --runs 2 --workers 1"])
def test_what_a_protocol_prints_stays_out_of_the_json(cli, command):
    Path("chatty.py").write_text(CHATTY)
    answer = cli(f"{command} --protocol chatty.py:plan --json")
    assert len(answer.objects) == 1
    assert "loading" in answer.err
    assert "planning" in answer.err


def into_a_closed_pipe(cli, words):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", encoding="utf-8") as pipe, contextlib.redirect_stdout(pipe):
        return cli(words)


@pytest.mark.parametrize("form", ["", "--json"])
def test_a_closed_pipe_aborts_a_track_and_keeps_a_studys_file(cli, form):
    answer = into_a_closed_pipe(cli, f"track --station paper {form}")
    assert (answer.status, "Error" in answer.err) == (1, False)
    assert cli("runs --json").objects[0]["status"] == "aborted"
    into_a_closed_pipe(cli, f"compare --runs 2 --protocol lama --out curve.csv {form}")
    assert "lama" in Path("curve.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("form", ["", "--json"])
@pytest.mark.parametrize("windows", [True, False])
def test_only_on_windows_an_invalid_argument_is_a_closed_pipe(cli, monkeypatch, form, windows):
    class Refusing(io.FileIO):
        def write(self, data):
            if os.path.sameopenfile(self.fileno(), original.fileno()):
                raise OSError(errno.EINVAL, "Invalid argument")
            return super().write(data)

    monkeypatch.setattr(terminal, "_WINDOWS", windows)
    with (
        Path("pipe").open("w") as original,
        io.TextIOWrapper(Refusing(os.dup(original.fileno()), "w"), encoding="utf-8") as pipe,
        contextlib.redirect_stdout(pipe),
    ):
        answer = cli(f"check --station paper {form}")
    assert (answer.status, "Error" in answer.err) == (1, not windows)


@pytest.mark.parametrize("station", ["sim", "sim-lab"])
def test_an_absurd_increment_is_blamed_on_itself(cli, station):
    answer = cli("run --increment 1e300 --station", station)
    assert (answer.status, answer.err.split()[:2]) == (2, ["Error:", "--increment:"])


def test_lists_mark_the_runs_that_have_a_warning(cli):
    sound = cli("run --station paper --seed 1 --shots 3 --repeat 2").out
    doubtful = cli("run --station paper --seed 1 --steps 2 --first-delay 1us --repeat 2").out
    assert (sound.count("!"), doubtful.count("!")) == (0, 2)
    rows = [line.rstrip() for line in cli("runs").out.splitlines() if "completed" in line]
    assert [row.endswith("Hz !") for row in rows] == [False, False, True, True]


def test_a_count_may_be_a_power_of_ten(cli):
    assert cli("run --station paper --steps 1e1 --shots 2.5e1 --json").objects[0]["shots"] == 250
    assert cli("run --shots 2.5e0").status == 2


def test_a_negative_flux_period_turns_the_sign_of_the_detuning(cli):
    text = find_station("sim").read_text(encoding="utf-8")
    Path("turned.yaml").write_text(text.replace("quantum: 2.5", "quantum: -2.5"), encoding="utf-8")
    (run,) = cli("run --station turned.yaml --detuning 2nT --shots 5 --seed 1 --json").objects
    assert run["detuning_hz"] < 0
    assert run["field_t"] == pytest.approx(2e-9, abs=4 * run["field_std_t"])


def test_a_check_says_that_it_has_warnings(cli):
    assert "with warnings" not in cli("check").out
    assert "passed the check, with warnings" in cli("check --station sim-uncalibrated").out

import subprocess
import sys
from pathlib import Path

import pytest

from lamalab.station import find_station
from lamalab_drivers.simulated import SimulatedAwg

CONTRACT = {
    *("run_id", "protocol", "shots", "phase_time_s", "information_bits", "detuning_hz"),
    *("detuning_std_hz", "credible_95_hz", "flux_phi0", "field_t", "true_detuning_hz", "warnings"),
}


def test_json_has_the_promised_keys_and_replay_repeats_it(cli):
    (run,) = cli("run --station paper --detuning -3.2MHz --seed 1 --json").objects
    assert run.keys() >= CONTRACT
    assert (run["shots"], run["phase_time_s"], run["true_detuning_hz"]) == (50, 4.975e-5, -3.2e6)
    assert cli("replay 1 --json").objects == [run]
    (listed,) = cli("runs --json").objects
    assert [listed[key] for key in ("run_id", "protocol", "shots", "status")] == [
        1,
        "lama",
        50,
        "completed",
    ]


def test_the_result_is_readable_in_three_units(cli):
    answer = cli("run --detuning 2nT --seed 1")
    assert answer.status == 0
    for words in (
        "simulated",
        "MHz",
        "Φ0",
        "nT",
        "95 % region",
        "bits",
        "phase time",
        "laboratory",
    ):
        assert words in answer.out
    assert "completed" in cli("runs").out


def test_repeated_runs_are_independent_and_each_can_be_taken_again(cli):
    runs = cli("run --steps 3 --repeat 3 --seed 5 --json").objects
    assert len({run["true_detuning_hz"] for run in runs}) == 3
    (again,) = cli("run --steps 3 --json --seed", runs[2]["seed"]).objects
    assert again["detuning_hz"] == runs[2]["detuning_hz"]
    assert "3 runs" in cli("run --steps 3 --repeat 3").out


def test_a_protocol_from_a_file(cli):
    Path("mine.py").write_text(
        "from lamalab import Step\ndef twice(context):\n    yield [Step(20e-9), Step(60e-9)]\n"
    )
    (run,) = cli("run --protocol mine.py:twice --json").objects
    assert (run["shots"], run["phase_time_s"]) == (2, 80e-9)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--first-delay -5ns", "--first-delay"),
        ("--first-delay 15", "--first-delay"),
        ("--first-delay 5MHz", "--first-delay"),
        ("--increment 10us", "--increment"),
        ("--protocol kitaev --steps 12", "--steps"),
        ("--protocol fourier --first-delay 100ns --steps 5", "--steps"),
        ("--protocol fast", "--protocol"),
        ("--steps 0", "--steps"),
        ("--shots 1.5", "--shots"),
        ("--levels 4", "--levels"),
        ("--prior-std 0", "--prior-std"),
        ("--prior-std 3GHz", "--prior-std"),
        ("--prior-mean 1T", "--prior-mean"),
        ("--detuning 2GHz", "--detuning"),
        ("--phase-time 1ns", "--phase-time"),
        ("--seed -1", "--seed"),
        ("--station nowhere", "--station"),
        ("--db no/folder.db", "--db"),
        ("--stpes 3", "stpes"),
    ],
)
def test_a_bad_option_is_refused_before_any_output(cli, monkeypatch, options, named):
    monkeypatch.setattr(SimulatedAwg, "start", lambda self: pytest.fail("an output went on"))
    answer = cli(f"run --json {options}")
    assert (answer.status, answer.out) == (2, "")
    assert named in answer.err
    assert not Path("lamalab.db").exists()


def test_reading_creates_no_database_and_names_a_missing_run(cli):
    assert cli("runs").status == 2
    assert not Path("lamalab.db").exists()
    cli("run --steps 1")
    answer = cli("replay 9")
    assert (answer.status, "run 9" in answer.err) == (2, True)


def test_init_copies_a_station_and_never_overwrites(cli):
    assert cli("init paper").status == 0
    assert Path("paper.yaml").read_bytes() == find_station("paper").read_bytes()
    Path("paper.yaml").write_text("mine")
    assert cli("init paper").status == 2
    assert Path("paper.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [("--help", {"qcodes", "scipy", "PyQt5"}), ("run --steps 1", {"PyQt5", "pyqtgraph"})],
)
def test_commands_load_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "lamalab", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & unwanted

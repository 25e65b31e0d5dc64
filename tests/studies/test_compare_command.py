import json
from pathlib import Path

import pandas as pd
import pytest

from lamalab.station import described_transmon

QUICK = "compare --runs 4 --seed 1 --workers 1"


def by_label(answer):
    return {found["label"]: found for found in answer.objects}


def test_by_default_the_papers_protocols_meet_on_its_qutrit(cli):
    found = by_label(cli(QUICK, "--json"))
    assert list(found) == ["lama", "kitaev", "fourier", "classical"]
    assert found["lama"]["phase_time_s"][-1] == 49.75e-6
    assert found["lama"]["coherence_time_s"] == pytest.approx(5e-6)
    assert found["fourier"]["scaling_exponent"] is None
    assert not list(Path().iterdir())


def test_the_table_fits_a_terminal(cli):
    lines = cli(QUICK, "--protocol", "lama,fourier-xy").out.splitlines()
    assert "4 runs each  (seed 1)" in lines[0]
    assert lines[-2].split()[:4] == ["lama", "50", "49.75", "µs"]
    assert max(map(len, lines)) <= 80


def test_a_protocols_curve_does_not_depend_on_the_others(cli):
    alone = cli(QUICK, "--json", "--protocol", "kitaev").objects
    assert (
        cli(QUICK, "--json", "--protocol", "fourier", "--protocol", "kitaev").objects[1:] == alone
    )


def test_shared_settings_go_to_those_that_can_use_them(cli):
    found = by_label(cli(QUICK, "--json", "--increment", "30ns", "--steps", 20))
    assert found["lama"]["phase_time_s"][:2] == [11.25e-9, 52.5e-9]
    assert len(found["lama"]["step"]) == len(found["classical"]["step"]) == 20
    assert found["kitaev"]["step"] == [1, 2, 3, 4, 5, 6]
    assert any("default number" in warning for warning in found["kitaev"]["warnings"])


def test_settings_of_one_protocol(cli):
    protocols = "fourier first-delay=0.9 µs coherence-time=inf, fourier"
    own, shared = cli(QUICK, "--json", "--first-delay", "90ns", "--protocol", protocols).objects
    assert own["protocol"] == shared["protocol"] == "fourier"
    assert (own["phase_time_s"][0], shared["phase_time_s"][0]) == (0.9e-6, 90e-9)
    assert own["coherence_time_s"] is None
    assert own["mean_bits"][0] == pytest.approx(0.8195, abs=1e-3)


def test_a_calibration_replaces_the_stations_transmon(cli):
    transmon = described_transmon("paper").model_dump(mode="json")
    transmon["coherence"]["t2"] = 1e-6
    record = {"lamalab_calibration": 1, "created": "2026-01-01T00:00:00", "station": "paper"}
    Path("chip.yaml").write_text(json.dumps({**record, "transmon": transmon}))
    (found,) = cli(QUICK, "--json", "--protocol", "kitaev", "--calibration", "chip.yaml").objects
    assert found["coherence_time_s"] == pytest.approx(1e-6)


def test_a_fixed_field_outside_the_unambiguous_range_shows_as_error(cli):
    words = "--json --protocol classical --first-delay 100ns --shots 100 --detuning 21MHz"
    (found,) = cli(f"{QUICK} {words}").objects
    assert found["median_error_hz"] == pytest.approx(20e6, rel=0.01)
    assert any("aliases" in warning for warning in found["warnings"])


def test_the_files_hold_what_is_printed(cli):
    words = f"{QUICK} --json --steps 3 --protocol lama,fourier"
    lama, fourier = cli(words, "--out", "curves.csv", "--plot", "plot.svg").objects
    table = pd.read_csv("curves.csv")
    assert table["protocol"].tolist() == ["lama"] * 3 + ["fourier"] * 3
    assert table["mean_bits"].tolist() == pytest.approx(lama["mean_bits"] + fourier["mean_bits"])
    assert "Phase time" in Path("plot.svg").read_text(encoding="utf-8")

    cli(words, "--out", "curves.json")
    saved = json.loads(Path("curves.json").read_text(encoding="utf-8"))
    assert saved["protocols"][0].pop("settings")["steps"] == 3
    assert (saved["station"], saved["protocols"][0]) == ("paper", lama)


def test_a_protocol_without_phase_time_can_be_drawn(cli):
    words = f"{QUICK} --json --protocol classical --first-delay 0 --steps 2 --plot plot.png"
    (found,) = cli(words).objects
    assert found["mean_bits"] == pytest.approx([0, 0], abs=1e-6)
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--protocol", "lama,llama"], "'llama' is unknown"),
        (["--protocol", "lama,"], "a name is empty"),
        (["--protocol", "lama colour=red"], "'colour'"),
        (["--protocol", "lama,kitaev increment=3ns"], "--increment: the kitaev protocol"),
        (["--protocol", "kitaev,fourier", "--increment", "3ns"], "--increment"),
        (["--protocol", "kitaev", "--steps", "50"], "--steps"),
        (["--protocol", "nowhere.py:mine"], "cannot be loaded"),
        (["--coherence-time", "0"], "--coherence-time"),
        (["--coherence-time", "5MHz"], "or inf"),
        (["--phase-time", "1ns"], "no shot to take"),
        (["--detuning", "90MHz"], "outside the prior"),
        (["--runs", "1"], "--runs"),
        (["--scheduler", "tcp://127.0.0.1:1"], "--workers: it has no use"),
        (["--out", "curves.xls"], ".csv or .json"),
        (["--plot", "nowhere/plot.png"], "no folder nowhere"),
    ],
)
def test_bad_input_is_named_before_any_run(cli, arguments, named):
    answer = cli(QUICK, *arguments)
    assert (answer.status, answer.out) == (2, "")
    assert named in answer.err


def test_adaptive_keeps_to_a_budget_with_delays_of_its_own(cli):
    words = "--json --protocol lama,adaptive --optimise phase-time --phase-time 2us"
    lama, adaptive = cli(f"{QUICK} {words}").objects
    assert lama["phase_time_s"][-1] == 1.95e-6
    assert adaptive["phase_time_s"][-1] <= 2e-6
    assert max(adaptive["phase_time_std_s"]) > max(lama["phase_time_std_s"]) == 0


def test_a_warning_of_the_protocol_is_passed_on(cli):
    (found,) = cli(
        f"{QUICK} --json --protocol lama --increment 40ns --coherence-time 200ns"
    ).objects
    assert any("coherence" in warning for warning in found["warnings"])

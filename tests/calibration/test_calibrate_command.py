"""What ``lamalab calibrate`` writes, keeps and refuses."""

import re
from pathlib import Path

import pytest

from lamalab.calibration import ROUTINES
from lamalab.station import read_calibration

REQUIRED = [name for name, routine in ROUTINES.items() if not routine.optional]
QUICK = "calibrate --out cal.yaml --seed 1 --averaging 0.3 --json"


def test_routines_add_up_over_files_and_earlier_files_are_kept(cli):
    first, ending = cli(f"{QUICK} --station sim-uncalibrated --routine resonator").objects
    assert first["frequency_hz"] == pytest.approx(7.2e9, abs=3e5)
    assert (ending["calibrated"], ending["outstanding"]) == (False, REQUIRED[1:])
    before = Path("cal.yaml").read_bytes()

    answer = cli(f"{QUICK} --calibration cal.yaml --routine spectroscopy-01")
    assert answer.objects[-1]["outstanding"] == REQUIRED[2:]
    assert "not calibrated yet" in answer.err
    assert read_calibration(Path("cal.yaml")).routines["resonator"]["run_ids"] == [1]
    (earlier,) = Path().glob("cal.2*.yaml")
    assert earlier.read_bytes() == before
    assert earlier.with_suffix(".html").exists()


def test_a_failure_leaves_the_good_file_alone(cli, edited_station):
    assert cli(f"{QUICK} --routine relaxation").objects[-1]["calibrated"]
    before = Path("cal.yaml").read_bytes()
    answer = cli(f"{QUICK} --station", edited_station(("gain: 100 mV", "gain: 1 nV")))
    assert answer.status == 1
    assert "resonator failed: no resonance" in answer.err
    assert Path("cal.yaml").read_bytes() == before
    assert not read_calibration(Path("cal.partial.yaml")).transmon.calibrated
    assert "Nothing was updated" in Path("cal.partial.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out notes.yaml", "would be replaced"),
        ("--out page.yaml", "page.html would be replaced"),
        ("--out cal.html", "end its name in .yaml"),
        ("--out no/cal.yaml", "cannot be written"),
        ("--routine t1", "choose from resonator"),
        ("--bias 11", "beyond the limits"),
        ("--bias 0.15", "sweet spot"),
        ("--averaging nan", "averaging"),
        ("--station paper", "gates take no time"),
    ],
)
def test_bad_input_is_refused_before_any_shot(cli, options, cause):
    Path("notes.yaml").write_text("mine: yes")
    Path("page.html").write_text("mine")
    answer = cli(f"calibrate {options}")
    assert answer.status == 2
    assert cause in answer.err
    assert {path.name for path in Path().iterdir()} == {"notes.yaml", "page.html"}


def test_the_transmon_is_summed_up_at_the_end(cli):
    said = cli("calibrate --routine relaxation --seed 1").out
    found = re.search(r"f01 5.401028 GHz, anharmonicity -250 MHz, T1 (\S+) µs", said)
    assert float(found[1]) == pytest.approx(5, rel=0.06)


def test_the_help_lists_the_routines(cli):
    assert ",".join(ROUTINES) in re.sub(r"\s", "", cli("calibrate --help").out)

"""One whole calibration, of a chip that no file describes and that only its drivers may see."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qcodes.dataset import load_by_id

import lamalab
from lamalab.calibration import ROUTINES, Finding, save
from lamalab.calibration.events import SweepProgress
from lamalab.calibration.replay import replay_calibration
from lamalab.calibration.routines import Routine
from lamalab.control.transmon import SensorNoise
from lamalab.magnetometer.calibrations import try_calibration
from lamalab.station import find_station, read_calibration, read_station
from lamalab.storage import load_dataset, open_database
from lamalab_drivers.simulated import SimulatedChip

pytestmark = [pytest.mark.timeout(600), pytest.mark.xdist_group("whole calibration")]

APPLICATION = str(Path(lamalab.__file__).parent / "_")[:-1]
# These store the chip's state and applied field with the zero, to score later runs.
SCORING = ("zeros.py", "simulated_field.py")


def hide(chip, monkeypatch):
    """Returns the list of what the application goes on to ask of the chip, besides seeding."""
    asked, plain = [], SimulatedChip.__getattribute__

    def watched(self, name):
        caller = sys._getframe(1).f_code.co_filename
        if name != "seed" and caller.startswith(APPLICATION) and not caller.endswith(SCORING):
            asked.append(name)
        return plain(self, name)

    monkeypatch.setattr(SimulatedChip, "snapshot_base", lambda *_, **__: {})
    monkeypatch.setattr(SimulatedChip, "__getattribute__", watched)
    return asked


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder, events = tmp_path_factory.mktemp("whole"), []
    with (
        lamalab.connect("sim-uncalibrated", db=folder / "raw.db") as magnetometer,
        pytest.MonkeyPatch.context() as monkeypatch,
    ):
        magnetometer.station_name = "<script>&"
        chip = magnetometer.rack.awg.simulation
        chip.become(chip.truth.replace(max_frequency=6.031e9, anharmonicity=-231e6, rabi_01=93e6))
        f01, asked = chip.frequency(), hide(chip, monkeypatch)
        ended = try_calibration(magnetometer, events.append, seed=3)
        left = (magnetometer.rack.flux_source.bias(), magnetometer.rack.awg.output())
    saved = save(ended, folder / "cal.yaml")
    return SimpleNamespace(
        ended=ended,
        events=events,
        f01=f01,
        asked=asked,
        left=left,
        saved=saved,
        db=folder / "raw.db",
    )


def test_the_chips_true_values_are_never_read(whole):
    assert whole.ended.status == "completed"
    assert whole.asked == []


def test_a_routine_that_did_read_them_would_be_noticed(sim, monkeypatch):
    source = "lambda _: (yield from ()) or chip.truth and Finding()"
    names = {"Finding": Finding, "chip": sim.rack.awg.simulation}
    cheat = eval(compile(source, f"{APPLICATION}cheat.py", "eval"), names)
    monkeypatch.setitem(ROUTINES, "gates", Routine("Cheat", cheat))
    asked = hide(sim.rack.awg.simulation, monkeypatch)
    try_calibration(sim, routines=["gates"])
    assert asked == ["truth"]


@pytest.mark.parametrize(
    ("routine", "name", "truth", "precision"),
    [
        ("ramsey-01", "t2", 5e-6, 0.03),
        ("ramsey-12", "anharmonicity", -231e6, 1e-5),
        ("relaxation", "t1", 5e-6, 0.03),
        ("relaxation", "t1_21", 3.5355e-6, 0.03),
        ("flux", "bias_per_flux_quantum", 2.5, 2e-3),
        ("flux", "sweet_spot_bias", 0.15, 1e-3),
        ("flux", "asymmetry", 0.2, 0.03),
        ("discrimination", "thermal_population", 0.01, 0.1),
        ("gates", "rabi_01", 93e6, 2e-3),
        ("gates", "rabi_12", 93e6 * 2**0.5, 3e-3),
    ],
)
def test_each_number_is_found_within_its_error(whole, routine, name, truth, precision):
    (report,) = (each for each in whole.ended.routines if each.name == routine)
    value, std, _ = report.finding.figures[name]
    assert value == pytest.approx(truth, abs=4 * std)
    assert std < precision * abs(truth)


def test_the_file_holds_f01_and_the_systematic_errors(whole):
    transmon = read_calibration(whole.saved.file).transmon
    assert transmon.calibrated
    assert transmon.frequency == pytest.approx(whole.f01, abs=4 * transmon.frequency_std)
    assert 100 < transmon.frequency_std < 2e3
    assert 1e-4 < transmon.flux.slope_error < 2e-3
    assert "gate_duration: 24 ns" in whole.saved.file.read_text(encoding="utf-8")


def test_a_quiet_chip_is_given_no_noise_and_no_warning(whole):
    assert whole.ended.transmon.noise == SensorNoise()
    assert not whole.ended.warnings


def test_a_replay_finds_the_same(whole):
    assert replay_calibration(whole.db, whole.ended.run_id).transmon == whole.ended.transmon


def test_the_assignment_holds_no_error_of_preparation(whole):
    """The thermal 1 % or the decay in the π pulses would each show, in the first column."""
    found = whole.ended.calibration.transmon.readout
    true = np.array(read_station(find_station("sim")).transmon.readout.assignment)
    allowed = 4 * np.sqrt((true * (1 - true) + 0.02) / 30_000)
    assert (np.abs(found.assignment - true) < allowed).all()
    assert found.regions is None


def test_the_rack_is_left_at_rest(whole):
    assert whole.left == (-0.35, False)


def test_every_routine_shows_its_data_before_it_ends(whole):
    steps = [(type(event).__name__, event.name) for event in whole.events if hasattr(event, "name")]
    order = ("RoutineStarted", "SweepProgress", "RoutineEnded")
    expected = [(kind, name) for name in ROUTINES for kind in order]
    assert list(dict.fromkeys(steps)) == expected
    for event in whole.events:
        if isinstance(event, SweepProgress):
            assert 0 < event.done <= 1
            assert all(len(series.x) == len(series.y) for series in event.plot.series)


def test_the_raw_data_open_in_qcodes(whole):
    assert {report.run_ids for report in whole.ended.routines} == {(whole.ended.run_id,)}
    with open_database(whole.db) as connection:
        assert load_by_id(whole.ended.run_id, connection).completed
    table = load_dataset(whole.db, whole.ended.run_id).columns
    assert set(table["routine"]) == set(ROUTINES)
    assert table["shots"][table["routine"] == "spectroscopy-01"].tolist() == [200] * 81


def test_the_report_is_one_file_with_a_plot_per_routine(whole):
    page = whole.saved.report.read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(ROUTINES)
    assert "&lt;script&gt;&amp;" in page
    assert "<script" not in page


def test_measuring_says_whether_it_is_calibrated(cli, whole):
    (before,) = cli("run --station sim-uncalibrated --steps 3 --json").objects
    assert "not calibrated" in before["warnings"][0]
    words = "run --station sim-uncalibrated --steps 3 --seed 1 --json --calibration"
    (after,) = cli(words, whole.saved.file).objects
    assert not any("not calibrated" in warning for warning in after["warnings"])
    with open_database("lamalab.db") as connection:
        assert whole.saved.file.name in load_by_id(2, connection).metadata["lamalab_run"]

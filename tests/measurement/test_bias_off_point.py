"""A bias off the point of the zero reads as a field, and never without a warning."""

import logging
import re

import pytest
import xarray

import lamalab
from lamalab.magnetometer.resuming import resumable, resume
from lamalab.sequencer import RunControl, ShotsAcquired
from lamalab.settings import Settings
from lamalab.units import parse

TESLA_PER_VOLT = 2.067833848e-15 / 4.8e-10 / 2.5


def stated_field(result, code="bias_off_point"):
    (warning,) = (w for w in result.warnings if w.code == code)
    return parse(re.search(r"(?:field|change) of (\S+ \w?T)", warning)[1], "T")


@pytest.mark.parametrize(("home", "step"), [(-0.35, 2e-3), (-0.35, -1e-5), (0.65, 2e-3)])
def test_the_warning_states_the_field_that_is_read(edited_station, home, step):
    magnetometer = lamalab.connect(edited_station(("bias: -0.35", f"bias: {home}")))
    magnetometer.rack.flux_source.bias(home + step)
    result = magnetometer.measure(shots=10, seed=1)
    assert stated_field(result) == pytest.approx(step * TESLA_PER_VOLT, rel=1e-3, abs=0)
    assert result.field_t == pytest.approx(stated_field(result), abs=4 * result.field_std_t)


def test_tracks_zeros_replays_and_exports_carry_it(sim, cli):
    sim.configure(shots=5, seed=1)
    sim.rack.flux_source.bias(-0.348)
    run, track, zero = sim.measure(), sim.track(points=6), sim.zero(shots=10)
    for result in (run, track, zero):
        assert stated_field(result) == stated_field(lamalab.replay(result.run_id)) == 3.446e-9
        assert lamalab.load(result.run_id).metadata.bias == -0.348
        assert cli("export", result.run_id, "--out", f"{result.run_id}.nc").status == 0
        assert xarray.load_dataset(f"{result.run_id}.nc").flux_bias == "-0.348 V"
    assert stated_field(lamalab.replay(run.run_id, prior_std="10MHz")) == 3.446e-9
    assert stated_field(lamalab.analyse(f"{run.run_id}.nc")) == 3.446e-9

    assert sim.measure().warnings == []  # the zero holds here
    assert stated_field(lamalab.connect("sim").measure(shots=5)) == -3.446e-9


def test_a_source_that_rounds_its_setting_is_on_the_point(sim, monkeypatch):
    chip = sim.station.chip
    monkeypatch.setattr(sim.rack.flux_source.bias, "get", lambda: chip.bias + 1e-4)
    sim.zeros.arrive()
    assert sim.measure(shots=5, seed=1).warnings == []


@pytest.mark.parametrize("through_the_source", [True, False])
def test_a_change_during_a_track_is_noticed(sim, through_the_source):
    for point in sim.track_points(points=200, seed=1):
        if point.point == 1 and through_the_source:
            sim.rack.flux_source.bias(-0.3499)
        elif point.point == 1:
            sim.station.chip.bias = -0.3499
    assert stated_field(sim.last_result, "bias_changed") == 172.3e-12


def test_a_run_off_the_point_is_not_resumed_on_it(sim):
    control = RunControl()
    sim.rack.flux_source.bias(-0.348)
    stop = lambda event: isinstance(event, ShotsAcquired) and control.abort()  # noqa: E731
    run = sim.run(Settings.read({"shots": 300}), stop, control=control)
    with pytest.raises(lamalab.InputError, match=r"taken at a bias of -0\.348"):
        resume(sim, resumable(sim.db, run.run_id))


def test_a_parameter_shows_it_once_wherever_the_log_goes(sim, capsys, monkeypatch, tmp_path):
    sim.configure(shots=5, seed=1)
    sim.rack.flux_source.bias(-0.348)
    file = logging.FileHandler(tmp_path / "log", encoding="utf-8")
    for handlers in ([], [file], [logging.StreamHandler()]):
        with monkeypatch.context() as patch:
            patch.setattr(logging.root, "handlers", handlers)
            sim.field()
        assert capsys.readouterr().err.count("a field of 3.446 nT") == 1
    file.close()
    assert "bias_off_point" in sim.warning_codes().split()

import json
import threading

import numpy as np
import pytest
from qcodes.dataset import load_by_id

import lamalab
from lamalab.control import locate
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.errors import InstrumentError
from lamalab.magnetometer.tracks import take_track
from lamalab.sequencer import Ended, RunControl, ShotsAcquired, State, StateChanged
from lamalab.storage import open_database
from lamalab.tracking.events import TrackPoint, TrackStarted
from lamalab.tracking.monitor import FIELD_LOST, FIELD_NOT_HELD
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.simulated_field import FieldControl


def run(magnetometer, *listeners, control=None, knob=None, **settings):
    events, chosen = [], TrackSettings.read({"seed": 1, "detuning": "3MHz", **settings})
    summary = take_track(
        magnetometer, chosen, events.append, *listeners, control=control, field_control=knob
    )
    return events, summary


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]


def at_point(number, action):
    return lambda event: isinstance(event, TrackPoint) and event.point == number and action()


def stored(run_id):
    with open_database("lamalab.db") as connection:
        return load_by_id(run_id, connection).to_xarray_dataset()


def test_qcodes_alone_reads_every_point_and_shot(sim):
    events, summary = run(sim, points=10, shots=30)
    assert isinstance(events[0], TrackStarted)
    assert events[-1].result == summary
    points, shots = of_kind(events, TrackPoint), of_kind(events, ShotsAcquired)
    dataset = stored(summary.run_id)
    for key in ("point", "time_s", "detuning_hz", "field_t", "in_doubt", "true_detuning_hz"):
        assert dataset[key].values.ravel().tolist() == [getattr(point, key) for point in points]
    assert json.loads(dataset.attrs["lamalab_result"]) == summary.to_dict()
    assert json.loads(dataset.attrs["lamalab_settings"])["shots"] == 30
    assert "chip" in json.loads(dataset.attrs["snapshot"])["station"]["instruments"]

    of_shots = stored(json.loads(dataset.attrs["lamalab_run"])["shots_run_id"])
    assert of_shots["point"].values.ravel().tolist() == np.repeat(range(10), 30).tolist()
    assert of_shots["i"].values.ravel().tolist() == [i for each in shots for i in each.shots["i"]]
    assert of_shots["time"].values.max() == summary.lab_time_s == pytest.approx(sim.rack.awg.now())


def test_the_duration_and_the_longest_delay_are_kept(paper):
    events, summary = run(paper, duration="20ms", max_delay="300ns")
    assert 0.020 <= summary.lab_time_s < 0.022
    assert max(each.shots["delay"].max() for each in of_kind(events, ShotsAcquired)) <= 300e-9


def test_the_knob_moves_the_field_and_the_track_follows(paper):
    knob, control = FieldControl(), RunControl()
    changes = at_point(5, lambda: knob.shift(5e6)), at_point(90, lambda: knob.set(-1e6))
    events, summary = run(paper, *changes, at_point(170, control.abort), control=control, knob=knob)
    points = [point for point in of_kind(events, TrackPoint) if not point.in_doubt]
    assert {round(point.true_detuning_hz) for point in points} == {3e6, 8e6, -1e6}
    assert all(abs(p.detuning_hz - p.true_detuning_hz) < 4 * p.detuning_std_hz for p in points)
    assert (summary.status, summary.losses, summary.warnings) == ("aborted", 2, [FIELD_LOST])
    assert not paper.rack.awg.output()


def test_a_change_that_the_chip_refuses_does_not_end_the_track(paper):
    knob = FieldControl()
    knob.shift(5e9)
    knob.vary({"sine": {"amplitude": "1 MHz"}})
    _, summary = run(paper, knob=knob, points=4)
    assert summary.status == "completed"
    assert "no field shifts" in summary.warnings[0]
    assert "field.sine.frequency: missing" in summary.warnings[1]


def test_a_pause_switches_the_outputs_off(paper):
    control, outputs = RunControl(), []

    def resume_later(event):
        if event == StateChanged(State.PAUSED):
            outputs.append(paper.rack.awg.output())
            threading.Timer(0.01, control.resume).start()

    _, summary = run(paper, at_point(1, control.pause), resume_later, control=control, points=150)
    assert (outputs, summary.points) == ([False], 150)


def test_a_fault_keeps_the_points_so_far(paper, monkeypatch):
    def fail():
        raise InstrumentError("no trigger")

    events = []
    unplug = at_point(3, lambda: monkeypatch.setattr(paper.rack.digitizer, "fetch", fail))
    with pytest.raises(InstrumentError):
        run(paper, unplug, events.append)
    (ending,) = of_kind(events, Ended)
    assert (ending.error, ending.result.points) == ("no trigger", ending.result.shots // 50)
    dataset = stored(ending.result.run_id)
    assert dataset.attrs["lamalab_status"] == "failed"
    assert dataset["point"].size == ending.result.points
    assert not paper.rack.awg.output()


@pytest.mark.parametrize(
    ("change", "points", "warnings"),
    [
        (("gain: 100 mV", "gain: 150 mV"), 4, {IQ_OUTLIERS}),
        (("t2: 5 us}\n      reso", "t2: 2 us}\n      reso"), 150, {MISFITS[Fault.SHORT_COHERENCE]}),
        (("      resonator:", "      field: {random_walk: 1 GHz}\n      resonator:"), 40,
         {FIELD_NOT_HELD}),
    ],
)  # fmt: skip
def test_a_track_that_cannot_be_trusted_says_why(edited_station, change, points, warnings):
    _, summary = run(lamalab.connect(edited_station(change, name="paper")), points=points)
    assert warnings <= set(summary.warnings)
    assert json.loads(stored(1).attrs["lamalab_run"])["warnings"] == summary.warnings


def test_the_json_has_a_line_for_each_point_and_then_the_summary(cli):
    words = "track --points 20 --seed 4 --detuning 2nT --drift 100pT --levels 2 --json"
    *points, summary = cli(words).objects
    assert [point["point"] for point in points] == list(range(20))
    assert points[-1]["field_t"] == pytest.approx(2e-9, abs=4 * points[-1]["field_std_t"])
    tesla_per_hertz = points[-1]["field_std_t"] / points[-1]["detuning_std_hz"]
    in_hertz = summary["sensitivity_hz_per_sqrt_hz"]
    assert summary["sensitivity_t_per_sqrt_hz"] == pytest.approx(in_hertz * tesla_per_hertz)
    assert summary["drift_hz_per_sqrt_s"] == pytest.approx(100e-12 / tesla_per_hertz, rel=0.01)
    assert cli(words).objects[:-1] == points


def test_the_terminal_shows_points_and_noise(cli):
    answer = cli("track --station paper --points 40 --seed 1")
    for text in ("in doubt", "T/√Hz", "Φ0/√Hz", "Allan dev", "\n      39 "):
        assert text in answer.out
    assert "before the field was found" in cli("track --station paper --points 1").err


@pytest.mark.parametrize("option", ["points 0", "drift -1kHz", "duration 5Hz", "max-delay 1s"])
def test_bad_input_names_its_option_and_stores_nothing(cli, tmp_path, option):
    answer = cli(f"track --{option}")
    assert answer.status == 2
    assert f"--{option.split()[0]}:" in answer.err
    assert not (tmp_path / "lamalab.db").exists()


def test_overlapping_clouds_are_read_by_their_regions(edited_station):
    noisy = ("noise_density: 1e-6", "noise_density: 15e-6"), ("noise: 1.58 mV", "noise: 23.7 mV")
    magnetometer = lamalab.connect(edited_station(*noisy, name="paper"))
    readout, rng = magnetometer.transmon.readout, np.random.default_rng(0)
    clouds = [rng.normal(c, readout.noise, (50_000, 2)) @ [1, 1j] for c in readout.centres]
    regions = np.array([np.bincount(locate(cloud, readout), minlength=18) for cloud in clouds]) + 1
    regions = regions / regions.sum(axis=1, keepdims=True)
    assignment = regions.reshape(3, 3, 6).sum(axis=2)
    readout = readout.replace(assignment=assignment.tolist(), regions=regions.tolist())
    magnetometer.transmon = magnetometer.transmon.replace(readout=readout)

    events, summary = run(magnetometer, points=60, drift="50kHz")
    trusted = [point for point in of_kind(events, TrackPoint) if not point.in_doubt]
    pulls = [(point.unfiltered_hz - 3e6) / point.unfiltered_std_hz for point in trusted]
    assert np.std(pulls) == pytest.approx(1, abs=3 / np.sqrt(2 * 55))
    assert summary.warnings == magnetometer.measure(seed=1, shots=10).warnings == []

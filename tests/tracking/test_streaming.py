"""One schedule streams, and the host cuts it into points."""

import itertools
import threading

import numpy as np
import pytest

import lamalab
from lamalab.magnetometer.tracks import take_track
from lamalab.physics import Probe
from lamalab.protocols import Timing
from lamalab.sequencer import RunControl, ShotBuffer, State, StateChanged, replay_shots
from lamalab.storage import load_metadata, stored_shots
from lamalab.tracking.analysis import TrackAnalysis
from lamalab.tracking.cutting import PointCutter
from lamalab.tracking.events import TrackPoint
from lamalab.tracking.likelihood_tables import SearchGrid, tables_for
from lamalab.tracking.settings import TrackSettings
from lamalab.uncertainty import FieldConverter, Zero
from lamalab_drivers.simulated import SimulatedAwg


@pytest.fixture
def lab():
    with lamalab.connect("sim-lab") as magnetometer:
        yield magnetometer


@pytest.fixture
def uploads(monkeypatch):
    programs, upload = [], SimulatedAwg.upload
    monkeypatch.setattr(SimulatedAwg, "upload", lambda a, p: (programs.append(p), upload(a, p)))
    return programs


def tracked(magnetometer, *listeners, control=None, **settings):
    events, chosen = [], TrackSettings.read({"seed": 1, "detuning": "3MHz", **settings})
    summary = take_track(magnetometer, chosen, events.append, *listeners, control=control)
    return [event for event in events if isinstance(event, TrackPoint)], summary


def analysis_of(run_id):
    stored = load_metadata("lamalab.db", run_id)
    schedules = [[Probe(*probe) for probe in each] for each in stored.details["schedules"]]
    settings, timing = TrackSettings.read(stored.settings), Timing(**stored.details["timing"])
    return TrackAnalysis(settings, stored.model, timing, stored.zero, schedules=schedules)


def test_a_pause_costs_no_upload_and_no_point_spans_it(lab, uploads):
    control = RunControl()

    def pause_once(event):
        if isinstance(event, TrackPoint) and event.point == 3:
            control.pause()
        if event == StateChanged(State.PAUSED):
            lab.rack.awg.chip.wait(2.0)
            threading.Timer(0.01, control.resume).start()

    points, summary = tracked(lab, pause_once, control=control, points=30)
    durations = np.array([point.duration_s for point in points])
    assert (len(uploads), len(points), summary.losses) == (1, 30, 0)
    assert np.diff([point.time_s for point in points]).max() > 2
    assert durations.max() < 1.01 * np.median(durations)
    busy = summary.shots / 50 * np.median(durations)
    assert summary.duty_cycle == pytest.approx(busy / (summary.lab_time_s - 0.16), rel=1e-3)
    assert not points[-1].in_doubt


def test_a_field_that_moves_fast_gets_one_more_upload_with_shorter_delays(paper, uploads):
    chip = paper.rack.awg.chip
    chip.become(chip.truth.replace(field={"sine": {"amplitude": 100e3, "frequency": 50}}))
    points, _ = tracked(paper, points=300)
    first, second = (max(shot.period for shot in program.shots) for program in uploads)
    assert second < first
    assert not any(point.in_doubt for point in points[-150:])


def test_a_rate_gives_that_many_points_a_second_and_excludes_shots(sim, cli):
    points, summary = tracked(sim, rate="7 kHz", reset="none", duration="20ms")
    assert np.diff([point.time_s for point in points]).mean() == pytest.approx(1 / 7000, rel=2e-3)
    assert (len(points), summary.duty_cycle) == (pytest.approx(140, abs=1), 1.0)
    for words, cause in (("--rate 100 --shots 50", "either"), ("--rate 1MHz", "points a second")):
        answer = cli(f"track {words}")
        assert (answer.status, "--rate:" in answer.err, cause in answer.err) == (2, True, True)


@pytest.mark.parametrize("shots", [7, 50, 70])
def test_a_single_step_is_one_point(lab, shots):
    points, summary = tracked(lab, control=RunControl(pace=1e-6), points=9, shots=shots)
    assert (len(points), summary.shots) == (9, 9 * shots)


def test_a_long_gap_ends_a_point_and_a_short_one_does_not():
    cutter, times = PointCutter(), np.arange(1.0, 13.0)
    times[2:] += 0.9
    times[6:] += 1.1
    cutter.use(shots=4, shot_period=1.0)
    parts = [cutter.label(part, np.ones(len(part))) for part in np.split(times, [3, 6])]
    points, ends = (np.concatenate([p[key] for p in parts]) for key in ("point", "ends_point"))
    assert points.tolist() == [0, 0, 0, 0, 1, 1, 2, 2, 2, 2, 3, 3]
    assert np.flatnonzero(ends).tolist() == [3, 9]
    assert cutter.shots_for(2) == 6


def test_the_result_does_not_depend_on_how_the_shots_are_cut_into_buffers(lab):
    chip = lab.rack.awg.chip
    chip.become(chip.truth.replace(field={"steps": [{"time": 0.17, "size": 4e6}]}))
    live, summary = tracked(lab, reset="none", shots=37, points=400)
    assert summary.losses == 1
    whole = ShotBuffer.joined(list(stored_shots("lamalab.db", summary.run_id)))
    cuts = np.random.default_rng(0).choice(len(whole), 150, replace=False)
    unknown = {"true_detuning_hz": None, "true_field_t": None}
    for edges in ([0, len(whole)], sorted({0, 1, 2, 37, *cuts, len(whole)})):
        events, parts = [], [whole.part(slice(*ends)) for ends in itertools.pairwise(edges)]
        again = replay_shots(analysis_of(1), parts, [events.append], run_id=1, status="completed")
        points = [event.to_dict() for event in events if isinstance(event, TrackPoint)]
        assert points == [point.to_dict() | unknown for point in live]
        assert again == summary


@pytest.mark.parametrize("reset", ["wait", "none"])
def test_no_other_field_in_the_range_looks_like_the_true_one(sim, reset):
    """The Kullback-Leibler distance of one round to its nearest alias, from the model itself."""
    analysis = analysis_of(tracked(sim, points=1, reset=reset)[1].run_id)
    model, schedule = analysis.setup.model, analysis.schedules[0]
    nodes = SearchGrid.over(model.span, 3 * schedule.typical_time).detunings
    distances = np.zeros(len(nodes))
    for (previous, share), probe in itertools.product(
        model.previous_shares.items(), schedule.probes
    ):
        chances = model.probabilities(probe._replace(previous=previous), np.r_[2e6, nodes])
        distances += share * chances[:, 0] @ np.log(chances[:, :1] / chances[:, 1:])
    assert distances[abs(nodes - 2e6) > 0.5 / schedule.typical_time].min() > 4


def test_the_tables_give_the_models_own_likelihood(sim):
    analysis = analysis_of(tracked(sim, points=1)[1].run_id)
    model, probes = analysis.setup.model, analysis.schedules[0].probes
    tables = tables_for(analysis._counter.models, probes)
    counts = np.random.default_rng(1).integers(0, 3, (1, 3 * len(probes))).astype(float)

    def exact(detunings):
        return counts[0] @ np.log(
            np.concatenate([model.probabilities(p, detunings) for p in probes])
        )

    window, centre = tables.in_window(counts, counts, 480)[0, :, 36], 480 * tables.spacing
    below, at, above = exact(centre + np.array([-1.0, 0.0, 1.0]))
    assert window[:2] == pytest.approx([at, (above - below) / 2 * tables.spacing], rel=1e-5)
    grid = SearchGrid.over(model.span, 1e-6)
    assert tables.on_grid(counts, grid)[0, :-1] == pytest.approx(exact(grid.detunings), abs=0.4)


def test_many_points_are_converted_as_one_is(lab):
    converter = FieldConverter(
        lab.transmon, Zero(detuning_hz=1e5, std_hz=2e3, duration_s=1, age_s=3)
    )
    detunings, ends = np.array([-4e6, 9e6, 700e6]), np.array([0.01, 5.0, 6.0])
    many = converter.of_gaussians(detunings, np.full(3, 3e4), ends - 0.01, ends, (detunings,) * 2)
    for index in (0, 1):
        one = converter.of_gaussian(detunings[index], 3e4, ends[index] - 0.01, ends[index]).keys()
        ((one["low_95_t"], one["high_95_t"]),) = one["credible_95_t"]
        for key, values in many.items():
            assert values[index] == pytest.approx(one[key], rel=1e-9, abs=0)
    assert np.isnan([values[2] for values in many.values()]).all()


def test_a_loop_over_the_points_gets_them_while_the_stream_plays(paper, uploads):
    for point in paper.track_points(seed=1):
        assert paper.rack.awg.output()
        if point.point == 100:
            break
    assert (len(uploads), paper.last_result.status) == (1, "aborted")
    assert not paper.rack.awg.output()

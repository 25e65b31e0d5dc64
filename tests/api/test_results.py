"""Each kind of result, fresh and loaded: its repr, its dataset and its plot."""

import pickle
import re
import shutil
import sqlite3
from contextlib import closing
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
import xarray

import lamalab
from judges import ROOT

KINDS = ("zero", "run", "difference", "track", "calibration")
NOTE = "<script>alert(1)</script> & $x_$"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    with lamalab.connect("sim-lab", db=folder / "lab.db") as magnetometer:
        zero = magnetometer.zero(shots=10, seed=1)
        run = magnetometer.measure(detuning="2 nT", shots=5, seed=2, note=NOTE)
        difference = magnetometer.difference("chip.applied_flux", 2e-4, cycles=1, seed=3)
        points = list(magnetometer.track_points(points=40, seed=4))
        track = magnetometer.last_result
        calibration = magnetometer.calibrate(folder / "chip.yaml", routine="rabi-01", seed=5)
        assert magnetometer.last_result.file == calibration.file
    return SimpleNamespace(
        db=folder / "lab.db", points=points, **{k: v for k, v in locals().items() if k in KINDS}
    )


def read_html(result):
    """The tags, and the text that a person sees."""
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(result._repr_html_())
    return tags, " ".join(texts)


def lines_of(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_result_shows_itself_and_can_be_saved(lab, kind, loaded, pyplot):
    result = getattr(lab, kind)
    if loaded:
        result = lamalab.load(result.run_id, db=lab.db)
    title = f"{kind.title()} {result.run_id}: "
    assert repr(result).startswith(title)
    assert read_html(result)[1].startswith(title)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    dataset = result.to_xarray()
    assert all(variable.attrs["units"] for variable in dataset.variables.values())
    dataset.to_netcdf("saved.nc", engine="h5netcdf")
    assert xarray.load_dataset("saved.nc", decode_timedelta=False).equals(dataset)
    axes = pyplot.figure().subplots()
    assert result.plot(axes) is axes
    assert axes.has_data()


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_a_loaded_job_has_the_keys_of_its_result(lab, kind):
    result = getattr(lab, kind)
    loaded = lamalab.load(np.int64(result.run_id), db=lab.db)
    assert (loaded.kind, loaded.settings["seed"]) == (kind, result.seed)
    for key, value in result.to_dict().items():
        assert np.array_equal(getattr(loaded, key), value), key
    assert set(result.to_dict()) <= set(dir(loaded))


def test_advice_is_worded_for_python_and_the_json_is_not(lab, paper):
    assert "magnetometer.zero()" in repr(lab.track)
    result = paper.measure(increment="1us", seed=1)
    assert "`max_delay=" in repr(result)
    assert "--max-delay" not in repr(result) + result._repr_html_()
    assert "--max-delay" in " ".join(result.warnings)
    assert result.to_dict()["warnings"] == result.warnings


def test_a_zero_says_whether_it_is_in_use(lab, paper, cli):
    for text in (repr(lab.zero), cli("replay 1 --db", lab.db).out):
        assert "since the zero before" in text
        assert "yes; flux and field count from here" in text
        assert "Take a" not in text
    assert "no; the zero before stays" in repr(
        paper.zero(steps=2, shots=1, first_delay="1us", seed=1)
    )


def test_the_manual_lists_every_public_name_and_key(lab, cli):
    def keys_in(value):
        if isinstance(value, dict):
            yield from value
            value = list(value.values())
        for each in value if isinstance(value, list) else ():
            yield from keys_in(each)

    printed = [each.to_dict() for each in (*(getattr(lab, kind) for kind in KINDS), lab.points[0])]
    printed += cli("runs --json --db", lab.db).objects
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert {*keys_in(printed), *lamalab.__all__} - set(re.findall(r"`(\w+)", manual)) == set()


def test_a_users_text_is_escaped(lab):
    tags, text = read_html(lamalab.load(lab.run.run_id, lab.db))
    assert "script" not in tags
    assert NOTE in text


def test_a_runs_dataset_and_plot_hold_its_posterior(lab, pyplot):
    dataset = lab.run.to_xarray()
    assert (dataset.field_t.item(), dataset.field_t.units) == (lab.run.field_t, "T")
    assert dataset.posterior.integrate("detuning").item() == pytest.approx(1, abs=1e-3)
    (axes,) = lab.run.plot().axes
    x, y = lines_of(axes)["posterior"]
    assert axes.get_xlabel() == "Detuning (MHz)"
    assert np.trapezoid(y, x) == pytest.approx(1, abs=1e-3)
    assert 1e6 * x[y.argmax()] == pytest.approx(lab.run.detuning_hz, abs=0.2 * lab.run.peak_std_hz)


def test_a_tracks_dataset_has_every_key_of_its_points(lab):
    stored = lamalab.load(lab.track.run_id, lab.db)
    for source in (lab.track, stored, stored.replay()):
        dataset = source.to_xarray()
        for key in lab.points[0].to_dict():
            values = [getattr(point, key) for point in lab.points]
            if key.startswith("credible"):
                values = [(region[0][0], region[-1][1]) for region in values]
            np.testing.assert_allclose(dataset[key], np.array(values, dtype=float), rtol=1e-9)
    assert stored.to_xarray(shots=True).sizes == {"shot": lab.track.shots}


def test_a_tracks_plot_shows_its_numbers_and_the_sensors_floor(lab, pyplot):
    field, allan, spectrum = lab.track.plot().axes
    assert (allan.get_ylabel(), field.get_ylabel()) == ("Allan deviation (pT)", "Field (pT)")
    trusted = [point for point in lab.points if not point.in_doubt]
    estimate = 1e-12 * lines_of(field)["estimate"][1]
    assert estimate[np.isfinite(estimate)] == pytest.approx([point.field_t for point in trusted])
    band = np.concatenate([path.vertices[:, 1] for path in field.collections[0].get_paths()])
    ends = [end for point in trusted for end in point.credible_95_t[0]]
    assert 1e-12 * np.unique(band) == pytest.approx(np.unique(ends))
    assert 1e-12 * allan.lines[0].get_ydata().astype(float) == pytest.approx(
        lab.track.allan["deviation_t"]
    )
    floor = "sensor's own floor"
    assert 1e-12 * lines_of(allan)[floor][1] == pytest.approx(lab.track.allan["floor_t"])
    for label, key in (("measured", "density"), (floor, "floor")):
        expected = lab.track.spectrum[f"{key}_t_per_sqrt_hz"]
        assert 1e-12 * lines_of(spectrum)[label][1] == pytest.approx(expected)


def test_the_list_has_a_row_for_each_job(lab):
    table = lamalab.runs(lab.db)
    assert table.kind.to_dict() == {getattr(lab, kind).run_id: kind for kind in KINDS}
    assert table.field_t[lab.run.run_id] == lab.run.field_t


def test_the_commands_list_cuts_nothing_at_80_columns(lab, cli):
    text = cli("runs --db", lab.db).out
    assert max(map(len, text.splitlines())) <= 80
    assert "…" not in text
    assert [line.count(" completed ") for line in text.splitlines()[2:7]] == [1] * 5


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_crashed_job_loads_without_a_result(lab, kind, pyplot):
    shutil.copy(lab.db, "lamalab.db")
    with closing(sqlite3.connect("lamalab.db")) as connection, connection:
        connection.execute("UPDATE runs SET lamalab_result = NULL, lamalab_status = 'running'")
    loaded = lamalab.load(getattr(lab, kind).run_id)
    assert loaded.status == "crashed"
    assert "lamalab.replay()" in repr(loaded)
    with pytest.raises(AttributeError, match=r"crashed.*replay"):
        _ = loaded.field_t
    assert loaded.to_xarray(shots=True).sizes["shot"] == loaded.shots > 0
    assert loaded.plot().axes[0].has_data()


def test_all_of_format_1_loads(tmp_path, pyplot):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", tmp_path, dirs_exist_ok=True)
    run, track = lamalab.load(4, "runs.db"), lamalab.load(6, "runs.db")
    sweep = lamalab.load(4, "interrupted.db")
    assert (run.warning_codes, run.to_xarray().sizes["shot"]) == (["rival_peaks"], 8)
    assert track.to_xarray().sizes["point"] == track.points == 8
    assert sweep.to_xarray().frequency.units == "Hz"
    for loaded, words in ((run, "rival peaks"), (track, "Sensitivity"), (sweep, "Frequency")):
        assert words in repr(loaded)
        assert loaded.plot().axes[0].has_data()


@pytest.mark.parametrize(
    ("run_id", "words"),
    [(4, "shots of run 3"), (99, "no magnetometer run 99"), ("1", "whole"), (1.5, "whole")],
)
def test_a_wrong_number_is_explained(lab, run_id, words):
    with pytest.raises(lamalab.InputError, match=words):
        lamalab.load(run_id, lab.db)


def test_replay_takes_the_commands_options(lab, cli):
    (printed,) = cli("replay 2 --json --prior-std 5MHz --delay-offset 3ns --db", lab.db).objects
    result = lamalab.replay(2, lab.db, prior_std=5e6, delay_offset="3 ns")
    assert (result.field_t, result.information_bits) == (
        printed["field_t"],
        printed["information_bits"],
    )
    assert result.information_bits < lab.run.information_bits - 0.5
    with pytest.raises(lamalab.InputError, match="only as it was taken"):
        lamalab.replay(lab.track.run_id, lab.db, prior_std=5e6)

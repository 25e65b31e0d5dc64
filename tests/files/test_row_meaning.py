"""Groups, counts, gaps, calibration points and projections: what changes the meaning of rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import lamalab
from lamalab.calibration.recordings import read_ramsey_traces
from lamalab.files import ReadOptions
from recorded import DELAYS, EXCITED, GROUND, SECOND, assert_fringe, iq, population

TWO = pd.DataFrame(
    {"delay_s": np.tile(DELAYS, 2), "signal": np.r_[population(), population(1.36e6, 1)]}
)
HALVES = np.repeat([3, 7], 60)


def read(data, **columns):
    return read_ramsey_traces(data, ReadOptions.of(columns))


def test_groups_are_fitted_apart_even_if_one_is_refused(cli):
    dead = pd.DataFrame({"delay_s": DELAYS, "signal": population(noise=9), "Qubit": 9})
    pd.concat([TWO.assign(Qubit=HALVES), dead]).to_csv("t.csv")
    low, high = found = lamalab.fit("ramsey", "t.csv")
    assert_fringe(low), assert_fringe(high, 1.36e6)
    assert "Qubit 9: no fringe" in found.refusals[0]
    assert "Qubit 9: no fringe" in repr(found)
    with pytest.raises(AttributeError, match="list of 2 results"):
        _ = found.frequency_hz
    answer = cli("fit ramsey t.csv --json")
    assert (answer.status, len(answer.out.splitlines()), "Qubit 9" in answer.err) == (2, 2, True)
    assert cli("fit ramsey t.csv --json --select qubit=7").objects == [high.to_dict()]
    assert "only 3, 7, 9" in cli("fit ramsey t.csv --select qubit=1").err


def test_a_column_for_each_qubit_is_no_pair_of_channels():
    table = {"delay_s": DELAYS, "ch_q0": population(), "ch_q1": population(1.36e6, 1)}
    low, high = lamalab.fit("ramsey", table)
    assert_fringe(low), assert_fringe(high, 1.36e6)
    unnamed = dict(zip(("delay_s", "ch0", "ch1"), table.values(), strict=True))
    assert "second_signal" in lamalab.fit("ramsey", unnamed).warning_codes


@pytest.mark.parametrize("name", ["power_dbm", "iteration", "date"])
def test_any_other_column_that_splits_the_rows_gets_a_warning(name):
    table = TWO.assign(**{name: HALVES}, step=np.tile(range(60), 2), operator="Ada")
    assert [warning.code for warning in read(table)[0].table.warnings] == ["column_splits_rows"]
    assert [each.table.group for each in read(table, group=name)] == [{name: 3}, {name: 7}]
    assert not read(table, ignore=name)[0].table.warnings


def test_counts_weigh_the_points_of_a_fringe():
    shots = np.tile([10, 10_000], 30)
    signal = np.random.default_rng(2).binomial(shots, 0.1 + 0.8 * population(noise=0)) / shots
    weighted = lamalab.fit("ramsey", {"delay_s": DELAYS, "signal": signal, "count": shots})
    good = lamalab.fit("ramsey", (DELAYS[1::2], signal[1::2]))
    assert_fringe(weighted)
    assert weighted.frequency_std_hz == pytest.approx(good.frequency_std_hz, rel=0.4)
    assert lamalab.fit("ramsey", (DELAYS, signal)).frequency_std_hz > 5 * good.frequency_std_hz


@pytest.fixture
def shots(paper):
    run = lamalab.load(paper.measure(steps=12, shots=20, detuning=2e6, seed=1).run_id).to_xarray()
    return pd.DataFrame({"delay_s": run.delay, "outcome": run.outcome})


def test_counted_shots_give_the_posterior_of_single_ones(shots):
    single = lamalab.analyse(shots, station="paper")
    counted = shots.value_counts().reset_index().sort_values("outcome")
    wide = pd.crosstab(shots.delay_s, shots.outcome).add_prefix("n")
    for table in (counted, counted.rename(columns={"count": "shots"}), wide):
        found = lamalab.analyse(table, station="paper")
        assert (found.shots, found.warning_codes) == (240, single.warning_codes)
        assert found.detuning_hz == pytest.approx(single.detuning_hz, abs=single.peak_std_hz / 100)
    for table, cause in (
        (counted.assign(count=-1), "count -1 is negative"),
        (counted.assign(count=10**12), "add up to"),
        (shots.drop_duplicates("delay_s").assign(shots=20), "may say how often"),
    ):
        with pytest.raises(lamalab.InputError, match=cause):
            lamalab.analyse(table, station="paper")


def test_the_groups_of_shots_are_analysed_apart(shots, cli):
    pd.concat([shots.assign(run=1), shots[:100].assign(run=2, outcome=0)]).to_csv("t.csv")
    first, second = cli("analyse t.csv --station paper --json").objects
    assert (first["group"], first["shots"], second["shots"]) == ({"run": 1}, 240, 100)
    assert first["detuning_hz"] == pytest.approx(
        lamalab.analyse(shots, station="paper").detuning_hz
    )


def test_the_rows_that_an_interrupted_sweep_leaves_are_counted(shots):
    signal = np.ma.masked_array(population(), DELAYS > 2.95e-6)
    pd.DataFrame({"delay_s": DELAYS, "signal": signal}).to_csv("t.csv")
    for data in ("t.csv", (DELAYS, signal)):
        assert_fringe(found := lamalab.fit("ramsey", data))
        assert (found.missing_rows, found.warning_codes) == (10, ["missing_rows"])
    found = lamalab.analyse(shots.assign(outcome=shots.outcome[:200]), station="paper")
    assert (found.shots, found.warning_codes[0]) == (200, "missing_rows")


@pytest.mark.parametrize(
    ("levels", "repeated"),
    [
        ("01", False),
        ("0011", True),
        ("0101", False),
        ("001", False),
        ("001122", False),
        ("0000011111", False),
    ],
)
def test_calibration_points_are_left_out(levels, repeated):
    appended = (
        np.array([GROUND, EXCITED, SECOND])[list(map(int, levels))]
        + iq(np.zeros(len(levels)), 5)
        - GROUND
    )
    later = DELAYS[-1] + 60e-9 * np.arange(1, len(levels) + 1) * (not repeated)
    points = iq(population(noise=0))
    found = read((np.r_[DELAYS, later], np.r_[points, appended]))[0]
    assert found.calibration_points == len(levels)
    np.testing.assert_array_equal(found.arrays[0], DELAYS)
    assert "axis at -6" in found.projection  # the true one is at −67°


def test_calibration_points_are_found_after_a_drifting_fringe():
    signal = np.r_[population(noise=0.005, decay=9e-6) + 3e4 * DELAYS, 0, 0.01, 1, 0.99]
    assert read((np.arange(64) * 60e-9, signal))[0].calibration_points == 4


@pytest.mark.parametrize(
    "signal",
    [
        population(decay=1),
        population(5.3e6, decay=1),
        population(decay=1) + population(1.58e6, 1, decay=1),
        population() + 2e5 * DELAYS,
        np.r_[population()[:-1], 1.2],
    ],
    ids=["undamped", "fast", "beat", "drift", "outlier"],
)
def test_the_end_of_a_fringe_is_not_taken_for_calibration_points(signal):
    assert read((DELAYS, signal))[0].calibration_points == 0


def test_signals_as_they_are_measured_give_the_same_fringe():
    points = iq(population())
    known = lamalab.fit("ramsey", (DELAYS, (points / (EXCITED - GROUND)).real))
    for columns in (
        {"signal": points},
        {"I (V)": points.real, "Q (mV)": 1000 * points.imag},
        {"Signal (I)": points.real, "Signal (Q)": points.imag},
        {"mag_db": 20 * np.log10(abs(points)), "phase_rad": np.angle(points)},
    ):
        found = lamalab.fit("ramsey", {"delay_s": DELAYS, **columns})
        assert found.frequency_hz == pytest.approx(
            known.frequency_hz, abs=known.frequency_std_hz / 5
        )
        assert "projected on the axis at -6" in found.projection  # the true one is at −67°


def test_a_channel_of_loud_noise_does_not_hide_the_fringe():
    noise = np.random.default_rng(3).normal(0, 5, 60)
    assert_fringe(lamalab.fit("ramsey", {"delay_s": DELAYS, "ch1": noise, "ch2": population()}))


def test_shots_of_one_quadrature():
    ground, excited = np.random.default_rng(4).normal([[0], [2]], 1, (2, 1000))
    np.savez("shots.npz", e=excited, g=ground)
    long = {"state": np.repeat([0, 1], 1000), "I": np.r_[ground, excited]}
    for data in ([ground, excited], "shots.npz", long, {"I_g": ground, "I_e": excited}):
        found = lamalab.fit("readout", data)
        assert found.assignment_fidelity == pytest.approx(norm.cdf(1), abs=0.033)  # 4 σ
        assert ("one quadrature" in found.projection, found.warnings) == (True, [])

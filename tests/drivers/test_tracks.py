import pytest


def test_a_track_runs_through_each_vendors_driver_and_counts_its_dead_time(bench, cli):
    station = bench.write()
    bench.plant(3.2e6)
    *points, summary = cli("track --json --points 8 --drift 1kHz --station", station).objects
    last = points[-1]
    assert not last["in_doubt"]
    assert last["detuning_hz"] == pytest.approx(3.2e6, abs=4 * last["detuning_std_hz"])
    assert last["true_detuning_hz"] is None
    assert summary["lab_time_s"] > 400 * 30e-6
    information = sum(p["unfiltered_std_hz"] ** -2 for p in points if not p["in_doubt"])
    expected = (summary["lab_time_s"] / information) ** 0.5
    assert summary["sensitivity_hz_per_sqrt_hz"] == pytest.approx(expected)

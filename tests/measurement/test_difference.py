import numpy as np
import pytest
from qcodes.parameters import Parameter
from qcodes.validators import Numbers
from scipy.stats import chi2

import lamalab
from lamalab.measurement.difference.cycles import is_on, mean_difference
from lamalab.storage import load_dataset
from lamalab.uncertainty import flicker

PHI0_PER_TESLA = 4.8e-10 / 2.067833848e-15


def test_the_order_cancels_a_linear_drift_in_each_cycle_and_a_quadratic_one_in_two():
    numbers = np.arange(16)
    signs = np.where(is_on(numbers), 1, -1)
    assert not (signs * numbers).reshape(4, 4).sum(axis=1).any()
    assert not (signs * numbers**2).reshape(2, 8).sum(axis=1).any()


@pytest.mark.parametrize("cycles", [1, 4, 16])
def test_the_error_is_the_scatter_of_differences_in_sampled_1_over_f_noise(cycles):
    rng, size, readings = np.random.default_rng(cycles), 2**21, 4 * cycles
    f = np.fft.rfftfreq(size)
    spectrum = np.sqrt(np.r_[0, 1 / f[1:]] * size / 4) * (rng.normal(size=(len(f), 2)) @ [1, 1j])
    trials = np.fft.irfft(spectrum).reshape(-1, readings, 32)[:600, :, :16].mean(axis=2)
    times, ones = 32.0 * np.arange(readings), np.ones(readings)
    values = trials + rng.normal(0, 1.5, trials.shape) + 7 * is_on(np.arange(readings))
    found = [mean_difference(each, 1.5 * ones, times, 16 * ones, 1.0) for each in values]
    pulls = np.array([(each.value - 7) / np.hypot(each.shots, each.wander) for each in found])
    low, high = chi2.interval(0.999, len(pulls))
    assert low < pulls @ pulls < high
    assert found[0].shots == pytest.approx(1.5 / np.sqrt(cycles))
    assert np.mean([each.scatter > 0 for each in found]) < 0.09


def test_noise_beyond_the_model_widens_the_error_to_the_scatter():
    values, ones = np.random.default_rng(0).normal(0, 3, 4000), np.ones(4000)
    found = mean_difference(values, ones, np.arange(4000.0), ones, 0.0)
    assert np.hypot(found.shots, found.scatter) == pytest.approx(3 / np.sqrt(1000), rel=0.08)
    assert found.p < 1e-9


def test_a_reading_on_a_wrong_peak_counts_little():
    values, stds = is_on(np.arange(40)) * 1.0, np.full(40, 0.1)
    values[5], stds[5] = 300.0, 200.0
    found = mean_difference(values, stds, np.arange(40.0), np.ones(40), 0.0)
    assert found.value == pytest.approx(1, abs=1e-3)


@pytest.fixture
def coil(sim):
    """1 nT for each ampere, on a background that rises by 0.3 nT from reading to reading."""
    chip, history = sim.rack.awg.chip, []
    start = sim.rack.awg.start

    def start_in_the_field():
        history.append(current.get())
        chip.applied_flux((current.get() + 0.3 * len(history)) * 1e-9 * PHI0_PER_TESLA)
        start()

    sim.rack.awg.start = start_in_the_field
    current = Parameter("current", unit="A", set_cmd=None, initial_value=0, vals=Numbers(-1, 1))
    current.history = history
    return current


def test_a_source_is_measured_on_a_drifting_background(sim, coil):
    result = sim.difference(coil, on=0.25, off=-0.25, cycles=2, seed=1)
    assert coil.history == [-0.25, 0.25, 0.25, -0.25, 0.25, -0.25, -0.25, 0.25]
    assert coil.get() == -0.25
    assert result.true_field_t == pytest.approx(0.5e-9)
    assert result.field_t == pytest.approx(0.5e-9, abs=4 * result.field_std_t)
    single = sim.measure(shots=5, seed=1).field_std_t
    assert result.field_std_t == pytest.approx(single / np.sqrt(2), rel=0.15)
    ((low, high),) = result.credible_95_t
    assert (high - low) / 2 == pytest.approx(1.959964 * result.field_std_t)
    assert (result.cycles, result.shots, result.warnings) == (2, 2000, [])
    assert lamalab.replay(result.run_id) == result


def test_the_source_is_left_off_after_a_fault(sim, coil, monkeypatch):
    fetch = sim.rack.digitizer.fetch
    monkeypatch.setattr(sim.rack.digitizer, "fetch", lambda: 1 / 0 if coil.get() else fetch())
    with pytest.raises(ZeroDivisionError):
        sim.difference(coil, on=1, off=0)
    assert coil.get() == 0
    assert lamalab.replay(1).warning_codes == ["no_whole_cycle"]


def test_what_cannot_be_switched_is_refused_before_anything_is_stored(sim, coil, tmp_path):
    for arguments, cause in [
        ((coil, 2, 0), "on: 2 is invalid"),
        ((sim.field, 1, 0), "that can be set"),
        (("chip.current", 1, 0), "chip has no parameter current"),
        ((coil, 1, 1), "the same"),
    ]:
        with pytest.raises(lamalab.InputError, match=cause):
            sim.difference(*arguments)
    assert not (tmp_path / "lamalab.db").exists()


def test_the_wander_is_that_of_all_readings_together():
    times, signs = 3.0 * np.arange(24), np.where(is_on(np.arange(24)), 1, -1) / 12
    covariance = flicker.covariance(times[:, None] - times, 2.0, 2.0)
    found = mean_difference(np.zeros(24), np.ones(24), times, np.full(24, 2.0), 0.5)
    assert found.wander == pytest.approx(0.5 * np.sqrt(signs @ covariance @ signs), rel=1e-3)


def test_the_widened_error_is_the_standard_error_of_the_cycles():
    differences = np.array([0.0, 3.0, -3.0, 0.5, 1.0])
    values = is_on(np.arange(20)) * differences.repeat(4)
    found = mean_difference(values, np.ones(20), np.arange(20.0), np.ones(20), 0.0)
    error = differences.std(ddof=1) / np.sqrt(5)
    assert (found.value, np.hypot(found.shots, found.scatter)) == pytest.approx((0.3, error))


def test_the_budget_holds_the_sensors_noise_and_the_scale():
    magnetometer = lamalab.connect("sim-lab")
    flux = magnetometer.transmon.flux.replace(slope_error=0.01, loop_area_error=0.05)
    magnetometer.transmon = magnetometer.transmon.replace(flux=flux)
    result = magnetometer.difference("chip.applied_flux", 2e-9 * PHI0_PER_TESLA, cycles=1, seed=1)
    table, budget = load_dataset(magnetometer.db, 1).columns, result.budget_t
    times, durations, signs = table["time_s"], table["duration_s"], table["source_on"] - 0.5
    covariance = flicker.covariance(times[:, None] - times, durations[:, None], durations)
    wander = 4e-6 / PHI0_PER_TESLA * np.sqrt(signs @ covariance @ signs)
    expected = (wander, 0.01 * result.field_t, 0.05 * result.field_t)
    assert (budget["wander"], budget["scale"], budget["area"]) == pytest.approx(expected)
    assert result.field_std_t == pytest.approx(np.linalg.norm([budget["shots"], *expected[:2]]))
    assert result.field_systematic_t == pytest.approx(np.hypot(*expected[1:]))

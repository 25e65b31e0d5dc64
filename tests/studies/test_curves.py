import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from judges import PAPER_DELAYS, PAPER_STD, assert_binomial, reference
from lamalab.physics import Probe
from lamalab.protocols import PendingStep
from lamalab.settings import Settings
from lamalab.station import described_transmon
from lamalab.studies import Comparison, Curve, Trial, run_trials
from lamalab.studies.batch import Batch
from lamalab.studies.lineup import line_up
from lamalab.studies.scaling import final_exponent, local_exponents
from lamalab.studies.trial import refined


def case_of(protocol, station="paper", **settings):
    return line_up([protocol], Settings(seed=1, **settings), described_transmon(station))[0]


def curve_of(protocol, runs, **settings):
    return Comparison([case_of(protocol, **settings)], runs).run().curves()[0]


@pytest.mark.parametrize("runs", [60, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("which", range(8))
@pytest.mark.timeout(600)
def test_every_reference_curve(cli, which, runs):
    wanted = reference("mean_information")[which]
    (found,) = cli(
        f"compare --json --seed 1 --workers 1 --runs {runs} --protocol {wanted['protocol']}",
        *("--coherence-time", wanted["coherence_time_s"], "--first-delay", wanted["first_delay_s"]),
        *("--steps", len(wanted["mean_bits"])),
    ).objects
    assert found["phase_time_s"] == pytest.approx(wanted["phase_time_s"], rel=1e-5)
    errors = np.hypot(found["standard_error_bits"], wanted["standard_error_bits"])
    misses = np.abs(np.subtract(found["mean_bits"], wanted["mean_bits"]))
    assert np.all(misses < 4 * errors + 0.001)  # the reference has three decimals
    assert_binomial(round(found["coverage_95"] * runs), runs, 0.95)


def test_three_steps_against_the_sum_over_all_outcomes():
    fields = np.linspace(-6, 6, 4001) * PAPER_STD
    prior = np.exp(-0.5 * (fields / PAPER_STD) ** 2)
    prior /= prior.sum()
    state, n = np.array([1, 2**0.5, 1]) / 2, np.arange(3)
    gate = np.exp(2j * np.pi * np.outer(n, n) / 3) / 3**0.5
    chances = [
        np.abs((gate * state) @ np.exp(-2j * np.pi * delay * np.outer(n, fields))) ** 2
        for delay in PAPER_DELAYS[:3]
    ]
    joint = np.array([prior * a * b * c for a, b, c in itertools.product(*chances)]) + 1e-300
    likely = joint.sum(axis=1)
    after = joint / likely[:, None]
    bits = (after * np.log2(after)).sum(axis=1) - prior @ np.log2(prior)
    mean = likely @ bits

    curve = curve_of("lama coherence-time=inf", 600, steps=3)
    error = math.sqrt(likely @ (bits - mean) ** 2 / 600)
    assert curve.mean_bits[-1] == pytest.approx(mean, abs=4 * error)
    assert curve.standard_error[-1] == pytest.approx(error, rel=0.15)
    assert_binomial(round(600 * curve.coverage), 600, 0.95)


@pytest.mark.parametrize(
    "protocol", ["lama", "lama max-delay=300ns", "kitaev", "classical shots=7"]
)
def test_a_plan_made_once_gives_what_the_schedule_does(protocol):
    case = case_of(protocol, levels=2)
    assert case.plan is not None
    once, each = run_trials(case, range(3)), run_trials(replace(case, plan=None), range(3))
    for planned, scheduled in zip(once, each, strict=True):
        np.testing.assert_allclose(planned.history, scheduled.history, rtol=1e-12)
        assert planned.error == pytest.approx(scheduled.error, abs=1e-3)


def test_outcomes_follow_a_station_model():
    model, shots = case_of("lama", "sim").model, 100_000
    probes = [Probe(25e-9), Probe(700e-9, 1.1, "balanced")]
    batch = Batch(model, [PendingStep(0, probe, shots) for probe in probes])
    for probe, counts in zip(probes, batch.draw(-7e6, np.random.default_rng(1)), strict=True):
        for count, chance in zip(counts, model.probabilities(probe, -7e6)[:, 0], strict=True):
            assert_binomial(count, shots, chance)


@pytest.mark.parametrize("protocol", ["lama", "kitaev", "classical"])
def test_the_region_that_is_scored_holds_95_percent_of_what_a_run_reports(protocol):
    case, rng = case_of(protocol), np.random.default_rng(2)
    for _ in range(3):
        posterior = case.posterior()
        drawn = case.plan.draw(case.true_detuning(rng), rng)
        for step, counts in zip(case.plan.steps, drawn, strict=True):
            posterior.update(step.probe, counts)
        exact, edges = posterior.recomputed(200), np.ravel(refined(posterior).credible_region())
        inside = np.searchsorted(edges, exact.detunings) % 2 == 1
        assert exact.weights[inside].sum() == pytest.approx(0.95, abs=0.006)


def test_a_run_that_has_stopped_still_counts():
    short = Trial(np.array([[1, 1, 1e-6, 5.0]]), 3.0, True, ("Odd.",))
    long = Trial(np.array([[1, 1, 3e-6, 1.0], [2, 2, 7e-6, 2.0]]), -4.0, False, ())
    found = Curve(case_of("lama"), [short, long]).to_dict()
    assert found["mean_bits"] == [3.0, 3.5]
    assert found["standard_error_bits"] == pytest.approx([2.0, 1.5])
    assert found["phase_time_s"] == [2e-6, 4e-6]
    assert found["lab_time_s"] == pytest.approx([2e-6 + 30.4e-6, 4e-6 + 1.5 * 30.4e-6])
    assert (found["runs_measuring"], found["shots"]) == ([2, 1], [1.0, 1.5])
    assert (found["coverage_95"], found["rms_error_hz"]) == (0.5, pytest.approx(12.5**0.5))
    assert found["warnings"] == ["Odd. (1 of 2 runs)"]


def test_the_precision_rule_ends_each_run_on_its_own():
    curve = curve_of("lama", 20, precision="200kHz")
    assert curve.running[0] == 20 > curve.running[-1] > 0
    assert curve.phase_time_std[0] == 0 < curve.phase_time_std[-1]
    # No distribution of that width has more entropy than a Gaussian.
    assert curve.bits[:, -1].min() >= math.log2(PAPER_STD / 200e3)


def test_a_long_run_is_thinned_and_keeps_its_last_step():
    curve = curve_of("classical", 2, steps=1500)
    assert curve.step[:1000].tolist() == list(range(1, 1001))
    assert len(curve.step) < 1100
    assert (curve.step[-1], curve.phase_time[-1]) == (1500, pytest.approx(1500 * 15e-9))


def test_too_little_coverage_draws_a_warning():
    trials = [Trial(np.array([[1, 1, 1e-6, 1.0]]), 0.0, index < 85, ()) for index in range(100)]
    assert "only 85 of 100" in Curve(case_of("lama"), trials).warnings[-1]
    assert not Curve(case_of("lama"), trials[:90]).warnings


def test_the_exponent_of_a_power_law():
    times, slopes = np.geomspace(1e-8, 1e-4, 30), np.array([[0.6], [0.8]])
    bits = slopes * np.log2(times) + [[30], [50]]
    assert final_exponent(times, bits) == pytest.approx((0.7, 0.1))
    np.testing.assert_allclose(local_exponents(times, bits), [(0.7, 0.1)] * 30)
    assert math.isnan(final_exponent(np.array([1.0, 1.3, 1.4]), bits[:, :3]).value)


def test_the_classical_protocol_is_at_the_shot_noise_limit():
    value, error = curve_of("classical", 60, shots=300, steps=20).exponent
    assert value == pytest.approx(0.5, abs=4 * error + 0.01)


@pytest.mark.slow
def test_a_precision_out_of_reach_is_given_up():
    curve = curve_of("classical", 2, precision="1MHz", detuning="33MHz")  # its alias is as likely
    assert curve.step[-1] == 10_000
    assert any("short of the precision" in warning for warning in curve.warnings)

import numpy as np
import pytest

from lamalab.inference import GaussianPrior
from lamalab.tracking.kalman import Gaussian, GivenDrift


def test_the_filter_is_the_conditional_mean_of_an_averaged_random_walk():
    rate, gap, duration, noise, count = 3.0, 0.4, 1.0, 2.0, 6
    values = np.random.default_rng(0).normal(0, 4, count)
    drift_filter = GivenDrift(rate, rival=2 * rate)
    drift_filter.restart(Gaussian(0.0, 1.5), 0.0, 1.0)
    last = [drift_filter.update(Gaussian(value, noise), gap, duration) for value in values][-1]

    moments = (np.arange(200) + 0.5) / 200 * duration
    times = (gap + (gap + duration) * np.arange(count)[:, None] + moments).ravel()
    walk = 1.5**2 + rate**2 * np.minimum.outer(times, times)
    means = walk.reshape(count, 200, count, 200).mean(axis=(1, 3))
    gains = np.linalg.solve(means + noise**2 * np.eye(count), means[-1])
    assert last.mean == pytest.approx(gains @ values, abs=2e-3)
    assert last.std**2 == pytest.approx(means[-1, -1] - gains @ means[-1], rel=1e-3)


@pytest.mark.parametrize(
    ("points", "case"),
    [
        (300, {"walk": 1e6, "drift": 1e6}),
        (300, {"walk": 1e7}),
        (300, {"walk": 1e6, "levels": 2}),
        (300, {"walk": 3e5, "gap": 0.3}),
        (300, {"walk": 1e3, "shots": 1_000_000}),
    ],
)
def test_the_errors_have_the_size_that_is_claimed(follow, points, case):
    run = follow(points, **case)
    assert run.trusted[60:].mean() > 0.95  # it takes some searches to find the delays that suit
    assert np.sqrt(np.mean(run.pulls[-240:] ** 2)) == pytest.approx(1, abs=3.5 / np.sqrt(2 * 240))
    rates = [estimate.drift for estimate in run.estimates if estimate.reading]
    assert np.median(rates) == pytest.approx(case["walk"], rel=0.3)
    assert not run.tracker.drift_too_low


def test_single_shots_are_points_too(follow):
    run = follow(1200, walk=3e5, drift=3e5, shots=1)
    _, values, stds = run.unfiltered
    assert np.std((values - run.truths[run.trusted]) / stds) == pytest.approx(1, abs=0.08)
    assert np.abs(run.pulls).max() < 4
    assert run.estimates[-1].std < np.median(stds) / 5


def test_unfiltered_errors_are_independent_where_filtered_ones_are_not(follow):
    run = follow(400, walk=5e4, drift=5e4)
    own, filtered = run.unfiltered[1] - run.truths[run.trusted], run.errors[run.trusted]
    assert abs(np.corrcoef(own[1:], own[:-1])[0, 1]) < 3 / np.sqrt(400)
    assert np.corrcoef(filtered[1:], filtered[:-1])[0, 1] > 0.7


def test_the_delays_follow_the_uncertainty(follow):
    slow, fast = (follow(20, walk=rate, drift=rate).delays[-1] for rate in (1e4, 1e7))
    assert 2e-6 < slow < 6e-6
    assert fast < 0.35e-6


@pytest.mark.parametrize("shots", [10, 50])
@pytest.mark.parametrize("size", [3e5, -5e6, 25e6])
def test_no_point_around_a_jump_is_trusted_and_wrong(follow, size, shots):
    run = follow(1500 // shots, lambda t: size * (t > 0.03), shots=shots, drift=5e4)
    assert run.tracker.losses == 1
    assert run.trusted[-1]
    assert np.abs(run.pulls).max() < 4


def test_a_field_far_outside_a_narrow_prior_is_found(follow):
    run = follow(30, prior=GaussianPrior(0.0, 1e5))
    assert run.trusted[-10:].all()
    assert np.abs(run.pulls).max() < 4


def test_a_given_rate_that_is_too_low_is_noticed(follow):
    assert follow(150, walk=3e5, drift=1e5).tracker.drift_too_low


def test_the_band_holds_a_signal_that_changes_sign_within_a_few_points(follow):
    run = follow(500, lambda t: 30e3 * np.sin(2 * np.pi * 150 * t))
    assert np.sqrt(np.mean(run.pulls[-300:] ** 2)) == pytest.approx(1, abs=3.5 / np.sqrt(600))


def test_a_jump_during_a_gap_is_not_trusted_on_the_old_fringe(follow):
    run = follow(60, lambda t: 1.7e6 * (t > 0.601), gap=0.02, drift=1e5)
    assert run.trusted[-1]
    assert np.abs(run.pulls).max() < 4

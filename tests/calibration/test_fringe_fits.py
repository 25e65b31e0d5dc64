"""The fits of complex Ramsey fringes, on closed forms with Gaussian noise."""

import numpy as np
import pytest
from scipy.stats import chi2

from lamalab.calibration import FitError
from lamalab.calibration.fits.envelope import fit_envelope
from lamalab.calibration.fits.two_tones import KnownEnvelope, fit_two_tones, search_two_tones
from lamalab.calibration.fits.wandering_fringe import fit_wandering_fringe

TIMES = 24e-9 + 4e-6 * np.linspace(0, 1, 32) ** 1.5


def noisy(fringe, seed, noise=0.01):
    return fringe + noise * np.random.default_rng(seed).normal(size=(*fringe.shape, 2)) @ [1, 1j]


def envelope(t2, gaussian_t2, averaging_time=1.0):
    """exp(−t/T2 − 2π²σ²t²) with σ² ∝ ln(T/t), scaled to 1/e at ``gaussian_t2`` for T = 1 s."""
    logarithm = np.log(averaging_time / TIMES) / np.log(1 / gaussian_t2)
    return np.exp(-TIMES / t2 - (TIMES / gaussian_t2) ** 2 * logarithm)


def assert_honest(found, truth):
    low, high = chi2.interval(0.999, len(found))
    assert low < sum(((each.value - truth) / each.std) ** 2 for each in found) < high


def test_both_decays_and_the_detunings_sign_are_found():
    fringe = 0.7j * envelope(5e-6, 2.5e-6, 40.0) * np.exp(-2j * np.pi * 640e3 * TIMES)
    fits = [fit_envelope(TIMES, noisy(fringe, n), 0.01, 2e6, 0, 40.0) for n in range(20)]
    assert_honest([fit.detuning for fit in fits], -640e3)
    assert_honest([fit.rate for fit in fits], 1 / 5e-6)
    assert_honest([fit.gaussian_time for fit in fits], 2.5e-6)


def test_an_exponential_decay_gets_no_gaussian_part():
    fit = fit_envelope(TIMES, noisy(np.exp(-TIMES / 2e-6), 0), 0.01, 2e6)
    assert fit.gaussian_time is None
    assert fit.decay_time().value == pytest.approx(2e-6, rel=0.04)


def test_noise_is_no_fringe():
    with pytest.raises(FitError, match="no fringe"):
        fit_envelope(TIMES, noisy(0 * TIMES, 0), 0.01, 2e6)


def test_a_jump_between_rounds_does_not_shorten_the_decay():
    detunings = np.repeat([50e3, 450e3], [100, 300])
    fringes = np.exp(-TIMES[:, None] / 3e-6 + 2j * np.pi * np.outer(TIMES, detunings))
    found = fit_wandering_fringe(TIMES, noisy(fringes, 0, 0.2), 0.01, 20.0, 1e6)
    assert found.fit.decay_time().value == pytest.approx(3e-6, rel=0.05)
    assert found.detuning.value == pytest.approx(350e3, abs=4 * found.detuning.std)


def test_a_fringe_that_revives_is_fitted_up_to_its_first_node():
    fringes = np.cos(np.pi * 400e3 * TIMES)[:, None].repeat(100, axis=1)
    found = fit_wandering_fringe(TIMES, noisy(fringes, 0, 0.1), 0.01, 1.0, 1e6)
    assert found.fit.decay_time().value == pytest.approx(np.arccos(1 / np.e) / 1.257e6, rel=0.1)


@pytest.mark.parametrize("splitting", [0, 90e3, 260e3, 2e6])
def test_a_known_envelope_shows_a_splitting_before_its_first_node(splitting):
    shape = envelope(20e-6, 2.5e-6)
    fringe = shape * np.cos(np.pi * splitting * TIMES) * np.exp(2j * np.pi * 300e3 * TIMES + 1j)
    known, fits = KnownEnvelope(-np.log(shape), np.zeros((len(TIMES), 1))), []
    for seed in range(10):
        measured = noisy(fringe, seed) / 0.01
        start = search_two_tones(TIMES, measured, shape, 2e6)
        fits.append(fit_two_tones(TIMES, measured, start, envelope=known))
    assert_honest([fit.centre for fit in fits], 300e3)
    assert [fit.resolved for fit in fits] == [splitting > 0] * 10
    if splitting:
        assert_honest([fit.splitting for fit in fits], splitting)

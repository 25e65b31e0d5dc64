"""The fits behind the noise routine, on single shots drawn from a plain model of a noisy qubit."""

import numpy as np
import pytest
from scipy.stats import chi2

from lamalab.calibration import FitError
from lamalab.calibration.fits.frequency_series import frequency_series
from lamalab.calibration.fits.mains import find_mains
from lamalab.calibration.fits.noise_spectrum import SIGNIFICANT, NoiseSpectrum

DELAYS = np.array([0.024, 0.13, 0.45, *[1.7] * 5]) * 1e-6
PHASES = np.pi / 2 * np.arange(4)
ROUNDS, ROUND_TIME = 6000, 25e-3
TIMES = (np.arange(ROUNDS * 32) * ROUND_TIME / 32).reshape(ROUNDS, len(DELAYS), 4)


def one_over_f(rng, amplitude, size, step):
    """Samples of the one-sided density amplitude²/f, cut from a series twice as long."""
    frequencies = np.fft.rfftfreq(2 * size, step)[1:]
    modes = rng.normal(size=(size, 2)) @ [1, 1j] * np.sqrt(frequencies[0] / frequencies)
    return amplitude * size * np.fft.irfft(np.r_[0, modes])[:size]


def watch(seed, flicker=24e3, extra=0.0):
    """The series, and the true mean. Noise faster than the shots is drawn for each by itself."""
    rng = np.random.default_rng(seed)
    slow = one_over_f(rng, flicker, TIMES.size, ROUND_TIME / 32).reshape(TIMES.shape) + extra
    detunings = slow + 2.5 * flicker * rng.normal(size=TIMES.shape)
    angles = 0.3 + 2 * np.pi * detunings * DELAYS[:, None] - PHASES
    excited = rng.uniform(size=TIMES.shape) < 0.5 + 0.45 * np.cos(angles)
    fringes = (excited @ np.exp(1j * PHASES)).T / 2
    return frequency_series(DELAYS, fringes, TIMES[:, 0, 0]), slow.mean()


def assert_honest(pulls):
    low, high = chi2.interval(0.999, len(pulls))
    assert low < np.sum(np.square(pulls)) < high


def test_the_flux_noise_and_the_mean_frequency_have_honest_errors():
    amplitudes, means = [], []
    for seed in range(10):
        series, truth = watch(seed)
        amplitudes.append(NoiseSpectrum(series.detunings).flicker().amplitude)
        means.append((series.mean.value - truth) / series.mean.std)
    assert all(each.std < 0.05 * 24e3 for each in amplitudes)
    assert np.mean([each.value for each in amplitudes]) == pytest.approx(24e3, rel=0.05)
    assert_honest([(each.value - 24e3) / each.std for each in amplitudes])
    assert_honest(means)


@pytest.mark.parametrize("flicker", [0, 24e3])
def test_healthy_noise_holds_no_jump_and_no_drift(flicker):
    spectrum = NoiseSpectrum(watch(20, flicker)[0].detunings)
    assert (spectrum.flicker().evidence > SIGNIFICANT) == bool(flicker)
    assert not spectrum.jumps().indices
    assert spectrum.drift_evidence() < SIGNIFICANT


def test_jumps_are_found_and_kept_out_of_the_flux_noise():
    switches = [31.0, 47.0, 110.0]
    series, _ = watch(21, 5e3, extra=100e3 * (np.searchsorted(switches, TIMES) % 2))
    spectrum = NoiseSpectrum(series.detunings)
    jumps = spectrum.jumps()
    order = np.argsort(jumps.indices)
    assert series.times[jumps.indices][order] == pytest.approx(switches, abs=0.3)
    assert jumps.sizes[order] == pytest.approx([100e3, -100e3, 100e3], abs=25e3)
    found = spectrum.flicker(jumps).amplitude
    assert found.value == pytest.approx(5e3, abs=4 * found.std)


def test_a_creep_of_several_fringes_is_followed():
    series, _ = watch(22, 10e3, extra=1.5e6 * np.exp(-TIMES / 30))
    spectrum = NoiseSpectrum(series.detunings)
    creep = spectrum.creep(series.times)
    assert (creep.size, creep.time) == pytest.approx((1.5e6, 30), rel=0.15)
    assert spectrum.drift_evidence() > SIGNIFICANT


def test_a_series_without_a_fringe_is_refused():
    noise = np.random.default_rng(0).normal(size=(len(DELAYS), 500, 2)) @ [1, 1j]
    with pytest.raises(FitError, match="no fringe"):
        frequency_series(DELAYS, noise, np.arange(500.0))


@pytest.mark.parametrize(("frequency", "size"), [(50.03, 20e3), (59.98, 90e3), (50, 0)])
def test_the_mains_are_found_though_their_frequency_is_off(frequency, size):
    times, delay = TIMES[:, 3:].ravel(), DELAYS[-1]
    phases = np.tile(0.4 - PHASES, len(times) // 4)
    swing = 2 * np.pi * delay * size * np.sin(2 * np.pi * frequency * times)
    signals = np.random.default_rng(1).uniform(size=len(times)) < 0.5 + 0.3 * np.cos(phases + swing)
    found = find_mains(times, 1.0 * signals, phases, delay, 0.3 * np.cos(swing).mean())
    if size:
        assert found.frequency == round(frequency)
        assert found.amplitude.value == pytest.approx(size, rel=0.1)
    else:
        assert found is None

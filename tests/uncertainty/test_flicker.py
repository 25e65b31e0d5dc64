"""The closed forms for 1/f noise, against integrals over its spectrum and against sampled noise."""

import allantools
import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.signal import welch

from lamalab.uncertainty import Zero, flicker

LN2 = np.log(2)


def by_the_spectrum(distance, first, second):
    """∫ |W1 − W2|² df/f for the two windows' transforms."""
    f = np.geomspace(1e-5 / (distance + first + second), 300 / min(first, second), 2_000_001)
    one, other = np.sinc(f * first), np.sinc(f * second)
    return simpson(
        one**2 + other**2 - 2 * one * other * np.cos(2 * np.pi * f * distance), x=np.log(f)
    )


@pytest.fixture(scope="module")
def noise():
    """2²¹ samples of unit 1/f noise, a second apart."""
    size, rng = 2**21, np.random.default_rng(0)
    f = np.fft.rfftfreq(size)
    scale = np.sqrt(np.r_[0, 1 / f[1:]] * size / 4)
    return np.fft.irfft(scale * (rng.normal(size=len(f)) + 1j * rng.normal(size=len(f))))


@pytest.mark.parametrize(
    "windows", [(1, 1, 1), (0.6, 1, 0.01), (0.2, 3, 1), (15, 1, 0.3), (60, 1, 2)]
)
def test_a_difference_has_the_variance_of_its_spectrum(windows):
    assert flicker.difference_variance(*windows) == pytest.approx(
        by_the_spectrum(*windows), rel=1e-3
    )


def test_the_limits():
    assert flicker.difference_variance(0.01, 0.01, 0.01) == pytest.approx(4 * LN2)
    assert flicker.difference_variance(3e7, 1e-3, 1e-3) == pytest.approx(2 * np.log(3e10) + 3)
    assert flicker.difference_variance(0, 5, 5) == pytest.approx(0, abs=1e-12)
    for count in (1, 7, 1000):
        assert flicker.allan_variance(count * 0.1, 0.1, 0.1) == pytest.approx(2 * LN2)


def test_the_floor_of_points_with_dead_time(noise):
    points = noise.reshape(-1, 128)[:, :16].mean(axis=1)
    taus, deviations, *_ = allantools.oadev(points, 1 / 128, "freq", 128 * np.array([1, 4, 16]))
    expected = [flicker.allan_variance(tau, 128, 16) for tau in taus]
    for found, wanted, tau in zip(deviations**2, expected, taus, strict=True):
        assert found == pytest.approx(wanted, rel=4 * np.sqrt(2 * tau / 128 / len(points)))
    assert expected[0] > 2.5 * 2 * LN2

    f, density = welch(points, 1 / 128, nperseg=256)
    ratio = density[8:-1] / flicker.spectral_density(f[8:-1], 128, 16)
    for half in np.split(ratio, 2):
        assert half.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / (64 * len(half))))


def test_a_zero_without_a_date_is_the_mean_of_a_day(noise):
    day = noise[: 24 * 86_400].reshape(24, -1, 60).mean(axis=2)
    found = (day - day.mean(axis=1, keepdims=True)).var()
    assert Zero().wander_variance(30, 60) == pytest.approx(found, rel=0.1)
    measured = Zero(source="zero", duration_s=600)
    assert measured.wander_variance(30, 60) == pytest.approx(np.log(1440) + np.log(144))

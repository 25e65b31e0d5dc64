import allantools
import numpy as np
import pytest
from scipy.signal import welch

from lamalab.tracking import noise
from lamalab.tracking.history import History

PERIOD = 2e-3


def uneven_times(rng, count):
    """With jitter, a twentieth missing, and one long pause."""
    times = np.cumsum(PERIOD * rng.uniform(0.9, 1.1, count))
    times[count // 3 :] += 1000 * PERIOD
    return times[rng.random(count) > 0.05]


def point(index, value, std=1.0, filtered=0.0):
    """One row of a track's table."""
    row = {
        "point": index,
        "time_s": (index + 0.5) * PERIOD,
        "duration_s": PERIOD,
        "detuning_hz": filtered,
        "detuning_std_hz": 1.0,
        "unfiltered_hz": np.nan if value is None else value,
        "unfiltered_std_hz": std,
    }
    return {key: [entry] for key, entry in row.items()}


def test_the_allan_deviation_of_a_ramp_is_its_closed_form():
    times = PERIOD * np.arange(200)
    taus, deviations, _ = noise.allan_deviation(times, 7 * times)
    assert taus == pytest.approx(PERIOD * 2 ** np.arange(len(taus)))
    assert deviations == pytest.approx(7 * taus / np.sqrt(2))


@pytest.mark.parametrize("count", [64, 1000])
@pytest.mark.parametrize("kind", ["white", "random walk", "sine"])
def test_the_allan_deviation_is_that_of_allantools(kind, count):
    times, white = PERIOD * np.arange(count), np.random.default_rng(6).normal(size=count)
    shapes = {"white": white, "random walk": white.cumsum(), "sine": np.sin(100 * np.pi * times)}
    tesla = 2e-9 + 1e-12 * shapes[kind]
    found = noise.allan_deviation(times, tesla)
    taus, deviations, *_ = allantools.oadev(tesla, 1 / PERIOD, data_type="freq", taus="octave")
    assert len(found.taus) >= len(taus) - 1 >= 4
    assert found.taus == pytest.approx(taus[: len(found.taus)])
    assert found.deviations == pytest.approx(deviations[: len(found.taus)])


def test_white_noise_averages_down_in_spite_of_gaps():
    rng = np.random.default_rng(0)
    times = uneven_times(rng, 8000)
    taus, deviations, errors = noise.allan_deviation(times, rng.normal(5e6, 3, len(times)))
    assert np.all(np.abs(deviations - 3 * np.sqrt(PERIOD / taus)) < 3 * errors + 0.03 * deviations)


def test_on_even_times_the_spectrum_is_scipys():
    values = np.random.default_rng(1).normal(size=1024).cumsum()
    found = noise.spectrum(PERIOD * np.arange(1024), values)
    window = np.sin(np.pi * (np.arange(256) + 0.5) / 256) ** 2
    frequencies, power = welch(values, 1 / PERIOD, window)
    assert found.frequencies == pytest.approx(frequencies[2:-1])
    assert found.density == pytest.approx(np.sqrt(power[2:-1]), rel=1e-6)


@pytest.mark.parametrize("frequency", [3.3, 50.0, 211.7])
def test_a_sine_keeps_its_amplitude_on_uneven_averaged_points(frequency):
    rng = np.random.default_rng(2)
    times = uneven_times(rng, 4000)
    moments = times[:, None] + 0.9 * PERIOD * ((np.arange(20) + 0.5) / 20 - 0.5)
    values = 4 * np.sin(2 * np.pi * frequency * moments).mean(axis=1) + rng.normal(size=len(times))
    line = noise.spectrum(times, values, exposure=0.9 * PERIOD).lines[0]
    assert line.frequency == pytest.approx(frequency, abs=0.05)
    assert line.amplitude == pytest.approx(4, abs=0.12)


def test_noise_drifts_and_steps_have_no_lines():
    rng, times = np.random.default_rng(3), PERIOD * np.arange(1000)
    for _ in range(10):
        white = rng.normal(size=1000)
        for values in (white, white.cumsum(), white + 300 * (times > rng.uniform(0, 2))):
            assert noise.spectrum(times, values).lines == []


def test_time_in_doubt_counts_against_the_sensitivity():
    history = History()
    assert np.isnan(history.sensitivity())
    assert len(history.allan_deviation().taus) == len(history.spectrum().frequencies) == 0
    for index in range(100):
        history.add(point(index, None if index < 75 else 0.0, std=3.0))
    assert history.sensitivity() == pytest.approx(2 * 3.0 * np.sqrt(PERIOD))


def test_a_jump_that_lost_the_field_does_not_bury_the_noise():
    rng, history = np.random.default_rng(5), History()
    for index in range(1000):
        level = 500.0 * (index > 500)
        history.add(point(index, None if 498 < index < 503 else rng.normal(level), filtered=level))
    assert np.median(history.spectrum().density) == pytest.approx(np.sqrt(2 * PERIOD), rel=0.1)
    assert history.allan_deviation().deviations[-1] < 0.2


def test_a_full_history_still_covers_the_whole_track():
    rng, history, count = np.random.default_rng(4), History(capacity=512), 8000
    times = (np.arange(count) + 0.5) * PERIOD
    sines = 0.5 * np.sin(2 * np.pi * 2.0 * times) + 2 * np.sin(2 * np.pi * 90 * times)
    for index, value in enumerate(sines + rng.normal(size=count)):
        history.add(point(index, value))
    taus = history.allan_deviation().taus
    assert taus == pytest.approx(PERIOD * 2 ** np.arange(len(taus)))
    assert taus[-1] > times[-1] / 16
    frequencies, density, (fast, slow) = history.spectrum()
    assert np.all(np.diff(frequencies) > 0)
    assert np.median(density) == pytest.approx(np.sqrt(2 * PERIOD), rel=0.1)
    assert fast == pytest.approx((90, 2 / np.sinc(90 * PERIOD)), rel=0.1)
    assert slow == pytest.approx((2.0, 0.5), rel=0.1)

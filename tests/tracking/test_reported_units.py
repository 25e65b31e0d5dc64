"""A track's figures in flux and field, against its figures in hertz and the SQUID's formula."""

import math

import numpy as np
import pytest

import lamalab
from lamalab_drivers.simulated import variants

TESLA_PER_PHI0 = 2.067833848e-15 / 4.8e-10


def phi0_per_hertz(flux=0.2):
    josephson = 1 - 0.96 * math.sin(math.pi * flux) ** 2
    return josephson**0.75 / (6.25e9 * 0.24 * math.pi * math.sin(2 * math.pi * flux))


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    folder = tmp_path_factory.mktemp("track")
    chip = variants.lab_chip({"field": {"sine": {"amplitude": "200 pT", "frequency": 10}}})
    station = variants.write_station(
        folder / "station.yaml", chip, variants.true_description(chip), upload_time=0, start_time=0
    )
    with lamalab.connect(station, db=folder / "lamalab.db") as magnetometer:
        points = list(magnetometer.track_points(points=260, detuning=0, seed=1))
        return [point for point in points if not point.in_doubt], magnetometer.last_result


def test_tesla_and_flux_follow_from_hertz(track):
    _, summary = track
    flux, allan, spectrum = phi0_per_hertz(), summary.allan, summary.spectrum
    pairs = [
        (summary.sensitivity_hz_per_sqrt_hz, summary.sensitivity_t_per_sqrt_hz),
        (summary.sensitivity_hz_per_sqrt_hz, summary.sensitivity_phi0_per_sqrt_hz * TESLA_PER_PHI0),
        (summary.lines[0]["amplitude_hz"], summary.lines[0]["amplitude_t"]),
        (allan["deviation_hz"], allan["deviation_t"]),
        (allan["floor_hz"], allan["floor_t"]),
        (spectrum["density_hz_per_sqrt_hz"], spectrum["density_t_per_sqrt_hz"]),
        (spectrum["floor_hz_per_sqrt_hz"], spectrum["floor_t_per_sqrt_hz"]),
    ]
    for hertz, tesla in pairs:
        assert np.size(tesla) > 0
        assert tesla == pytest.approx(np.array(hertz) * flux * TESLA_PER_PHI0, rel=1e-3)


def test_the_line_and_the_floors_have_the_sizes_of_the_chip(track):
    _, summary = track
    noise = 4e-6 * TESLA_PER_PHI0
    assert summary.lines[0]["frequency_hz"] == pytest.approx(10, rel=0.01)
    assert summary.lines[0]["amplitude_t"] == pytest.approx(200e-12, rel=0.06)
    assert summary.allan["floor_t"] == pytest.approx(
        np.full(len(summary.allan["tau_s"]), noise * math.sqrt(2 * math.log(2))), rel=0.01
    )
    lowest, floor = summary.spectrum["frequency_hz"][0], summary.spectrum["floor_t_per_sqrt_hz"][0]
    assert floor == pytest.approx(noise / math.sqrt(lowest), rel=0.01)


def test_the_sensitivity_is_what_the_points_reach_in_a_second(track):
    points, summary = track
    information = sum(point.unfiltered_std_hz**-2 for point in points)
    assert summary.sensitivity_hz_per_sqrt_hz == pytest.approx(
        math.sqrt(summary.lab_time_s / information), rel=0.01
    )


def test_each_band_spans_95_percent_of_its_gaussian(track):
    points, summary = track
    for point in points:
        for region, value, std in [
            (point.credible_95_hz, point.detuning_hz, point.detuning_std_hz),
            (point.credible_95_t, point.field_t, point.field_std_t),
        ]:
            ((low, high),) = region
            assert (value - low, high - value) == pytest.approx((1.96 * std, 1.96 * std), rel=1e-3)
        assert point.field_std_t == pytest.approx(point.flux_std_phi0 * TESLA_PER_PHI0)
    shots = points[-1].detuning_std_hz * phi0_per_hertz() * TESLA_PER_PHI0
    start, end = points[-1].averaging_window()
    assert 1 <= (end - start) / points[-1].duration_s < 1.5  # this filter hardly averages
    wander = 4e-6 * TESLA_PER_PHI0 * math.sqrt(math.log(86_400 / (end - start)))
    assert points[-1].field_std_t == pytest.approx(math.hypot(shots, wander), rel=1e-3)
    assert summary.budget_t["wander"] == pytest.approx(wander, rel=1e-3)


def test_the_sensors_own_noise_is_added_to_a_drift_that_is_given():
    """Back to back, two points differ by 4·ln 2·A² of 1/f noise, and by 2·r²·T/3 of a walk."""
    *_, point = lamalab.connect("sim-lab").track_points(points=8, drift=0, detuning=0, seed=1)
    walk = math.sqrt(6 * math.log(2) / point.duration_s) * 4e-6 / phi0_per_hertz()
    assert point.drift_hz_per_sqrt_s == pytest.approx(walk, rel=0.01)

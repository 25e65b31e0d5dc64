"""The field's error bar, term by term."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from lamalab.inference import Distribution
from lamalab.inference.lattice import Lattice
from lamalab.station import described_transmon
from lamalab.uncertainty import FieldConverter, Zero

SIM = described_transmon("sim")
TESLA_PER_PHI0 = 2.067833848e-15 / 4.8e-10
CHIP = SIM.replace(
    frequency_std=9e3,
    noise={"flux": 4e-6},
    flux=SIM.flux.replace(slope_error=0.01, loop_area_error=0.05),
)


def flux_at(detuning):
    """From the SQUID's formula, at the bias of −0.2 Φ0."""

    def f01(flux):
        return 6.25e9 * (1 - 0.96 * math.sin(math.pi * flux) ** 2) ** 0.25 - 0.25e9

    return brentq(lambda flux: f01(flux - 0.2) - f01(-0.2) - detuning, -0.1, 0.1, xtol=1e-15)


def tesla_per_hertz(at):
    return (flux_at(at + 1e3) - flux_at(at - 1e3)) / 2e3 * TESLA_PER_PHI0


def peaks(*each):
    lattice = Lattice.covering((-1e6, 9e6), 500.0)
    weights = sum(share * norm.pdf(lattice.centres, mean, std) for mean, std, share in each)
    kept = weights > 1e-12 * weights.max()
    return Distribution(lattice.keeping(kept), weights[kept] / weights[kept].sum(), 20.0)


def test_each_term_and_their_sum():
    zero = Zero(source="zero", detuning_hz=1e5, std_hz=12e3, duration_s=2.0, age_s=600.0)
    keys = FieldConverter(CHIP, zero).of_posterior(peaks((3e6, 30e3, 1)), 0.0, 0.5).keys()
    field = (flux_at(3e6) - flux_at(1e5)) * TESLA_PER_PHI0
    wander = 4e-6 * math.sqrt(math.log(600.25 / 2) + math.log(600.25 / 0.5) + 3) * TESLA_PER_PHI0
    budget = {
        "shots": 30e3 * tesla_per_hertz(3e6),
        "zero": 12e3 * tesla_per_hertz(1e5),
        "wander": wander,
        "scale": 0.01 * field,
        "area": 0.05 * field,
    }
    total = math.hypot(*list(budget.values())[:4])
    assert keys["field_t"] == pytest.approx(field, rel=1e-5)
    assert keys["budget_t"] == pytest.approx(budget, rel=1e-4)
    assert keys["field_std_t"] == pytest.approx(total, rel=1e-4)
    assert keys["flux_std_phi0"] == pytest.approx(total / TESLA_PER_PHI0, rel=1e-4)
    assert keys["largest_error"] == "area"
    ((low, high),) = keys["credible_95_t"]
    assert (high - low) / 2 == pytest.approx(1.96 * total, rel=0.02)
    assert (high + low) / 2 == pytest.approx(field, abs=0.05 * total)


def test_the_systematic_error_holds_the_zeros_the_slopes_and_the_areas():
    keys = FieldConverter(CHIP).of_posterior(peaks((2e5, 30e3, 1)), 0.0, 0.5).keys()
    field, of_zero = flux_at(2e5) * TESLA_PER_PHI0, 9e3 * tesla_per_hertz(0)
    in_flux = math.hypot(of_zero, 0.01 * field)
    assert keys["flux_systematic_phi0"] == pytest.approx(in_flux / TESLA_PER_PHI0, rel=1e-4)
    assert keys["field_systematic_t"] == pytest.approx(math.hypot(in_flux, 0.05 * field), rel=1e-4)


def test_the_region_of_two_peaks_holds_95_percent_of_both_broadened():
    transmon = SIM.replace(frequency_std=40e3)
    posterior = peaks((1e6, 30e3, 0.7), (5e6, 10e3, 0.3))
    region = FieldConverter(transmon).of_posterior(posterior, 0.0, 1.0).keys()["credible_95_t"]
    rng = np.random.default_rng(0)
    drawn = rng.choice(posterior.detunings, 100_000, p=posterior.weights)
    fields = SIM.operating_point.convert(drawn + rng.normal(0, 40e3, len(drawn)), "T")
    assert len(region) == 2
    held = sum(((low <= fields) & (fields <= high)).mean() for low, high in region)
    assert held == pytest.approx(0.951, abs=0.004)


def test_a_gaussian_reading_has_the_same_error_bar_as_its_posterior():
    converter = FieldConverter(CHIP)
    one = converter.of_gaussian(3e6, 30e3, 1.0, 1.5).keys()
    other = converter.of_posterior(peaks((3e6, 30e3, 1)), 1.0, 1.5).keys()
    assert one["budget_t"] == pytest.approx(other["budget_t"], rel=1e-4)
    ((low, high),) = one["credible_95_t"]
    assert (high - low) / 2 == pytest.approx(norm.ppf(0.975) * one["field_std_t"], rel=1e-4)


def test_no_field_lies_beyond_the_sweet_spot():
    keys = FieldConverter(CHIP).of_gaussian(700e6, 30e3, 0.0, 1.0).keys()
    assert (keys["field_t"], keys["budget_t"], keys["credible_95_t"]) == (None, None, [])


def test_the_wander_goes_by_the_middles_of_both_readings():
    zero = Zero(source="zero", duration_s=2.0, age_s=1.0)
    estimate = FieldConverter(CHIP, zero).of_gaussian(0.0, 1e3, 0.0, 2.0)
    assert estimate.budget.wander == pytest.approx(4e-6 * math.sqrt(4 * math.log(2)))

"""The shortcuts that a likelihood with pulses takes, against a dense grid in double precision."""

import numpy as np
import pytest

from lamalab.control import Setup
from lamalab.measurement.estimator import Estimator
from lamalab.physics import Probe
from lamalab.settings import Settings
from lamalab.station import described_transmon

PROBES = [Probe(round(28e-9 + 40e-9 * step, 15)) for step in range(30)]


def observed(setup, seed):
    rng, posterior = np.random.default_rng(seed), Estimator(setup).posterior
    field = setup.prior.draw(rng)
    for probe in PROBES:
        chances = setup.model.probabilities(probe, field)[:, 0]
        posterior.observe(probe, int(rng.choice(3, p=chances / chances.sum())))
    return posterior


@pytest.mark.parametrize("seed", range(3))
def test_the_live_and_the_final_posterior_are_those_of_a_dense_grid(seed):
    setup = Setup(Settings(), described_transmon("sim"))
    posterior, grid = observed(setup, seed), np.linspace(*setup.prior.span, 30_001)
    logarithm = setup.prior.log_density(grid) + posterior.observed.log_likelihood(grid)
    weights = np.exp(logarithm - logarithm.max())
    weights /= weights.sum()
    std = (weights @ (grid - weights @ grid) ** 2) ** 0.5
    bits = setup.prior.entropy + weights @ np.log2(weights / (grid[1] - grid[0]) + 1e-300)
    for found, error in ((posterior.distribution, 5e-3), (posterior.recomputed(), 1e-4)):
        assert found.std == pytest.approx(std, rel=error)
        assert found.information == pytest.approx(bits, abs=error)


def test_a_result_does_not_depend_on_the_tables_that_earlier_runs_left():
    setup = Setup(Settings(prior_std="10 MHz"), described_transmon("sim"))
    first = observed(setup, 1).recomputed()
    observed(setup, 2).recomputed()
    assert np.array_equal(observed(setup, 1).recomputed().weights, first.weights)

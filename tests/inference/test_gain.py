import math

import numpy as np
import pytest

from judges import reference
from lamalab.control import Setup
from lamalab.inference import GaussianPrior, Posterior, expected_gain
from lamalab.physics import IdealModel, Probe
from lamalab.settings import Settings


def first_gain(delay, state):
    model = IdealModel()
    return expected_gain(
        model, Posterior(model, GaussianPrior()).distribution, [Probe(delay, 0, state)]
    )[0]


def test_first_step_gains_match_the_reference_table():
    for row in reference("first_step_gain_no_decoherence"):
        assert first_gain(row["delay_s"], row["state"]) == pytest.approx(row["bits"], abs=2e-5)


@pytest.mark.parametrize("delay", [200e-9, 3.84e-6, 1e-3])
def test_the_plateaus_are_the_papers_at_any_long_delay(delay):
    assert first_gain(delay, "xy") == pytest.approx(2 * (1 / math.log(2) - 1), abs=2e-5)
    assert first_gain(delay, "balanced") == pytest.approx(
        (5 / 3 - math.log(3)) / math.log(2), abs=2e-5
    )


@pytest.mark.parametrize("delay", [4e-9, 70e-9, 900e-9])
def test_the_expected_gain_is_the_mean_of_the_real_gains(sim, delay):
    setup = Setup(Settings(), sim.transmon)

    def after(*shots):
        posterior = Posterior(setup.model, setup.prior)
        for probe, outcome in [(Probe(28e-9), 1), (Probe(68e-9), 2), *shots]:
            posterior.observe(probe, outcome)
        return posterior.recomputed()

    before, probe = after(), Probe(delay, 0.4)
    chances = setup.model.probabilities(probe, before.detunings) @ before.weights
    gains = np.array([after((probe, k)).information - before.information for k in range(3)])
    assert expected_gain(setup.model, before, [probe])[0] == pytest.approx(
        chances @ gains, abs=1e-4
    )

import numpy as np
import pytest

from lamalab.control import Setup
from lamalab.inference import Posterior
from lamalab.physics import Probe
from lamalab.protocols import Context, find_protocol
from lamalab.settings import Settings
from lamalab.station import described_transmon
from wandering_chip import lab_transmon

SIM = described_transmon("sim")
SHORT = {"exponential": lab_transmon(SIM, 0, 0, t2=2e-6), "gaussian": lab_transmon(SIM, 12e-6)}


def schedule(transmon, **given):
    setup = Setup(Settings(**given), transmon)
    (steps,) = find_protocol("lama")(Context(setup.settings, Posterior(setup.model, setup.prior)))
    return setup, [Probe(step.delay, step.phase) for step in steps]


def widths(transmon, **given):
    """Of 200 runs on a dense grid: the median ± in peak widths, and how many end far off."""
    (setup, probes), rng = schedule(transmon, **given), np.random.default_rng(4)
    grid = np.linspace(-50e6, 50e6, 6001)
    chances = np.array([setup.model.probabilities(probe, grid) for probe in probes])
    truths = np.searchsorted(grid, setup.prior.std * rng.normal(size=200).clip(-4, 4))
    outcomes = (rng.random((len(probes), 1, 200)) > chances[..., truths].cumsum(1)[:, :-1]).sum(1)
    seen = np.eye(setup.model.levels)[outcomes.T].reshape(200, -1)
    logarithm = seen @ np.log(chances).reshape(-1, len(grid)) + setup.prior.log_density(grid)
    weights = np.exp(logarithm - logarithm.max(axis=1, keepdims=True))
    tops = grid[weights.argmax(axis=1)]

    def std(weights):
        weights = weights / weights.sum(axis=1, keepdims=True)
        return np.sqrt(weights @ grid**2 - (weights @ grid) ** 2)

    own = weights * (abs(grid - tops[:, None]) < 0.3 / probes[-1].delay)
    return np.median(std(weights) / std(own)), np.sum(abs(tops - grid[truths]) > 1e6)


@pytest.mark.parametrize(("kind", "levels"), [("exponential", 3), ("gaussian", 3), ("gaussian", 2)])
def test_default_steps_remove_the_faint_aliases_that_50_leave(kind, levels):
    ratio, wrong = widths(SHORT[kind], levels=levels)
    assert ratio < 1.1
    assert wrong <= 3
    assert widths(SHORT[kind], levels=levels, steps=50)[0] > 1.1


@pytest.mark.parametrize(
    ("transmon", "given"),
    [
        (SIM, {}),
        (SIM, {"levels": 2, "prior_std": "3MHz"}),
        (described_transmon("paper"), {}),
        (SHORT["exponential"], {"shots": 10}),
        (SHORT["exponential"], {"increment": "30ns"}),
    ],
)
def test_50_steps_stay_for_the_papers_chip_many_shots_and_a_users_delays(transmon, given):
    assert len(schedule(transmon, **given)[1]) == 50


@pytest.mark.parametrize("kind", SHORT)
def test_the_further_steps_end_within_the_coherence_time(kind):
    setup, probes = schedule(SHORT[kind])
    assert 0.9 < probes[-1].delay / setup.model.coherence_time < 1.02

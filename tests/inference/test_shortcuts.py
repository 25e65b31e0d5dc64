"""The fast ways to a likelihood or a gain give what the plain ways do."""

import numpy as np
import pytest

from judges import PAPER_DELAYS, dense_posterior
from lamalab.control import Setup
from lamalab.inference import GainTable, GaussianPrior, Posterior, TabulatedPosterior, expected_gain
from lamalab.inference.gain_table import PHASES
from lamalab.physics import Decoherence, IdealModel, Probe
from lamalab.protocols.candidates import GATES
from lamalab.settings import Settings

PAPER = IdealModel(3, Decoherence.of_paper(5e-6))
LAMA = [Probe(delay) for delay in PAPER_DELAYS]


def learn(probes, shots=1, kind=Posterior, model=PAPER, seed=1):
    rng, posterior = np.random.default_rng(seed), kind(model, GaussianPrior(), 1)
    for probe in probes:
        posterior.update(probe, rng.multinomial(shots, model.probabilities(probe, 4.1e6)[:, 0]))
    return posterior


def summed_gain(model, distribution, probe):
    """The mutual information, cell by cell."""
    chances = model.probabilities(probe, distribution.detunings) + 1e-300
    mean = chances @ distribution.weights
    return (chances * np.log2(chances / mean[:, None])).sum(axis=0) @ distribution.weights


def test_the_half_angle_form_is_the_fourier_series_even_at_the_tangents_poles(sim):
    for model in (PAPER, Setup(Settings(), sim.transmon).model):
        fringe = model.fringe(Probe(100e-9, 0.0))
        grid = model.grid(np.r_[np.linspace(-6e7, 6e7, 41), 0.5 / fringe.time])
        order = np.arange(fringe.coefficients.shape[1])[:, None]
        turns = np.exp(-2j * np.pi * order * fringe.time * grid.detunings)
        series = ((fringe.coefficients @ grid.basis) * turns).sum(axis=1).real
        assert grid.probabilities(fringe) == pytest.approx(series, abs=1e-13)
        assert grid.probability(fringe, 2) == pytest.approx(series[2], abs=1e-13)


@pytest.mark.parametrize("probes", [LAMA, LAMA * 8], ids=["tabulated", "outgrows its tables"])
def test_shared_tables_change_nothing(probes):
    for seed in range(3):
        plain, shared = (learn(probes, 1, k, seed=seed) for k in (Posterior, TabulatedPosterior))
        assert shared.distribution.weights == pytest.approx(plain.distribution.weights, rel=1e-8)


def test_thousands_of_distinct_probes_agree_with_a_dense_grid():
    rng = np.random.default_rng(2)
    posterior = learn(Probe(*row) for row in rng.uniform(0, (3e-7, 6), (2000, 2)).tolist())
    window = posterior.distribution.mean + np.linspace(-8, 8, 201) * posterior.distribution.std
    logarithm = GaussianPrior().log_density(window) + sum(
        counts @ np.log(PAPER.probabilities(probe, window))
        for probe, counts in posterior.observed.counts.items()
    )
    weights = np.exp(logarithm - logarithm.max())
    assert np.average(window, weights=weights) == pytest.approx(posterior.distribution.mean, abs=1)
    assert posterior.distribution.mean == pytest.approx(4.1e6, abs=4 * posterior.distribution.std)


def test_faint_fringes_of_one_period_add_up():
    posterior = Posterior(PAPER, GaussianPrior(0, 1e5))
    posterior.absorb({Probe(30e-6, phase): [1, 0, 0] for phase in np.linspace(0, 1, 300).tolist()})
    assert PAPER.fringe(Probe(30e-6)).contrast < 1e-4
    assert posterior.observed.fringe_spacing == pytest.approx(1 / (12 * 30e-6))
    *_, bits = dense_posterior(PAPER, posterior.observed.counts.items(), std=1e5, points=4001)
    assert posterior.distribution.information == pytest.approx(bits, abs=1e-4)


@pytest.mark.parametrize("delay", [10e-9, 1e-6, 4e-6])
def test_the_expected_gain_stays_right_when_it_is_tiny(delay):
    narrow, probe = learn(LAMA, 10_000).recomputed(), Probe(delay, 0.7, "balanced")
    (gain,) = expected_gain(PAPER, narrow, [probe])
    assert gain == pytest.approx(summed_gain(PAPER, narrow, probe), rel=0.02)


@pytest.mark.parametrize(("steps", "shots"), [(3, 1), (50, 1), (50, 10_000)])
def test_a_menus_gains_are_the_mutual_information(steps, shots):
    posterior, times = learn(LAMA[:steps], shots), np.array([0.2e-6, 1e-6, 4e-6])
    menu = GainTable(PAPER, [[Probe(t, 0.0, *pair) for pair in GATES] for t in times], times, 1e6)
    gains, fine = menu.gains(posterior.distribution), posterior.recomputed(256)
    for row, column in np.ndindex(menu.delays.shape):
        probe = menu.probes[row][column]
        phases = gains.offsets[row] + 2 * np.pi * np.arange(PHASES) / PHASES
        exact = [summed_gain(PAPER, fine, probe._replace(phase=phase)) for phase in phases]
        assert gains.bits[row, column] == pytest.approx(exact, abs=0.1 * max(exact))
        assert summed_gain(PAPER, fine, menu.best_phase(gains, row, column)) > 0.97 * max(exact)

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from judges import PAPER_DELAYS, PAPER_STD, dense_posterior, holds, reference
from lamalab.errors import InputError
from lamalab.inference import GaussianPrior, Posterior, UniformPrior
from lamalab.physics import Decoherence, IdealModel, Probe

PAPER = IdealModel(3, Decoherence.of_paper(5e-6))


def draw(probes, detuning, shots, seed):
    rng = np.random.default_rng(seed)
    return [(p, rng.multinomial(shots, PAPER.probabilities(p, detuning)[:, 0])) for p in probes]


def learn(tally, prior=None, model=PAPER, **options):
    posterior = Posterior(model, prior or GaussianPrior(), **options)
    for probe, counts in tally:
        posterior.update(probe, counts)
    return posterior


def test_six_lama_steps_match_the_reference_table():
    for row in reference("six_lama_steps_no_decoherence"):
        posterior = Posterior(IdealModel(), GaussianPrior())
        for delay, outcome in zip(PAPER_DELAYS, row["outcomes"], strict=False):
            posterior.observe(Probe(delay), outcome)
        found = posterior.distribution
        assert found.information == pytest.approx(row["bits"], abs=1e-4)
        assert (found.mean, found.std) == pytest.approx((row["mean_hz"], row["std_hz"]), abs=10)


@pytest.mark.parametrize("resolution", [1, 4])
@pytest.mark.parametrize(
    ("delays", "shots"),
    [
        (PAPER_DELAYS, 1),
        (PAPER_DELAYS[:20], 200),
        ([15e-9 * 3**i for i in range(8)], 1),
        ([5e-6 / 3**i for i in range(6)], 3),
        ([300e-9], 2000),
    ],
    ids=["lama", "blocks", "kitaev", "falling", "comb"],
)
def test_the_refining_grid_agrees_with_a_dense_one(delays, shots, resolution):
    tally = draw(map(Probe, delays), 7.3e6, shots, seed=1)
    grid, weights, bits = dense_posterior(PAPER, tally)
    posterior = learn(tally, resolution=resolution)
    assert posterior.distribution.information == pytest.approx(bits, abs=1e-3)
    final = posterior.recomputed()
    assert final.information == pytest.approx(bits, abs=1e-4)
    assert final.peak.detuning == pytest.approx(grid[weights.argmax()], abs=grid[1] - grid[0])
    inside = sum(
        weights[(low <= grid) & (grid < high)].sum() for low, high in final.credible_region()
    )
    assert inside == pytest.approx(0.95, abs=0.008)


def test_the_priors_region_is_the_normal_quantiles():
    (region,) = Posterior(PAPER, GaussianPrior(1e6, 2e6)).recomputed().credible_region()
    assert region == pytest.approx(norm.interval(0.95, 1e6, 2e6), abs=2e6 / 32)


def test_a_uniform_prior_starts_at_no_information_and_keeps_its_edges():
    prior = UniformPrior(5e6, 1e6)
    assert learn([], prior).distribution.information == pytest.approx(0, abs=1e-9)
    found = learn(draw(map(Probe, PAPER_DELAYS), 6.7e6, 1, seed=2), prior).recomputed()
    assert found.credible_region()[-1][1] == pytest.approx(5e6 + 3**0.5 * 1e6)


def test_every_peak_of_a_comb_is_kept_with_the_priors_weight():
    found = learn(draw([Probe(100e-9)], 1e6, 5000, seed=3)).distribution
    teeth = 1e6 + 1e7 * np.array([0, -1, 1, -2, 2])
    weights = norm.pdf(teeth, 0, PAPER_STD) * 1e7
    assert [p.detuning for p in found.peaks(0.03)] == pytest.approx(teeth, abs=4 * found.peak.std)
    assert [p.probability for p in found.peaks(0.03)] == pytest.approx(weights, rel=0.02)


def test_a_dropped_peak_comes_back_when_the_shots_turn_to_it():
    probes = [Probe(delay) for delay in PAPER_DELAYS]
    tally = draw(probes, -9e6, 1, seed=4) + draw(probes, 12e6, 20, seed=5)
    assert learn(tally).distribution.peak.detuning == pytest.approx(12e6, abs=5e4)


def test_a_hundred_million_shots_need_few_cells_and_reach_the_fisher_limit():
    probes = [Probe(delay) for delay in PAPER_DELAYS]
    found = learn(draw(probes, 3.2e6, 2_000_000, seed=6)).distribution
    fisher = 0
    for probe in probes:
        below, at, above = PAPER.probabilities(probe, [3.2e6 - 1, 3.2e6, 3.2e6 + 1]).T
        fisher += 2_000_000 * (((above - below) / 2) ** 2 / at).sum()
    assert found.std == pytest.approx(fisher**-0.5, rel=0.01)
    assert holds(found.credible_region(0.9999), 3.2e6)
    assert len(found.weights) < 2000


def test_an_impossible_outcome_changes_nothing():
    posterior = Posterior(IdealModel(), GaussianPrior())
    posterior.observe(Probe(0.0, 0.0, "balanced"), 2)
    assert posterior.distribution.information == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("counts", [[1, 2], [1, -1, 0], [0.5, 0, 0]])
def test_bad_counts_are_refused_and_not_counted(counts):
    posterior = learn([])
    with pytest.raises(InputError, match="whole numbers"):
        posterior.update(Probe(1e-8), counts)
    assert posterior.observed.shots == 0


SHOTS = st.lists(
    st.tuples(st.sampled_from(PAPER_DELAYS[:12]), st.sampled_from([0.0, 1.0]), st.integers(0, 2)),
    min_size=1,
    max_size=14,
)


def single_shots(shots):
    return [(Probe(delay, phase), np.eye(3, dtype=int)[outcome]) for delay, phase, outcome in shots]


@settings(max_examples=25)
@given(SHOTS, st.randoms(use_true_random=False))
def test_it_stays_normalised_whatever_the_order(shots, random):
    found = learn(single_shots(shots)).distribution
    shuffled = learn(single_shots(random.sample(shots, len(shots)))).distribution
    assert found.weights.sum() == pytest.approx(1)
    assert shuffled.information == pytest.approx(found.information, abs=1e-3)
    assert shuffled.mean == pytest.approx(found.mean, abs=1e-3 * found.std)


@settings(max_examples=25)
@given(SHOTS)
@example([(15e-9, 1.0, 0), *[(55e-9, 0.0, 0), (15e-9, 0.0, 1)] * 2])  # a dropped peak comes back
def test_blocks_teach_what_their_single_shots_do(shots):
    singly = learn(single_shots(shots * 3))
    in_blocks = learn(singly.observed.counts.items())
    at_once = learn([])
    at_once.absorb(singly.observed.counts)
    bits = singly.recomputed().information
    assert in_blocks.recomputed().information == pytest.approx(bits, abs=1e-9)
    for posterior in (singly, in_blocks, at_once):
        assert posterior.distribution.information == pytest.approx(bits, abs=1e-3)

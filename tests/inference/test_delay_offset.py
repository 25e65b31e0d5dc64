import numpy as np
import pytest

from judges import assert_binomial, holds
from lamalab import InputError
from lamalab.control import Setup
from lamalab.inference import UniformPrior
from lamalab.inference.delay_offset import OFFSET_PRIOR_STD, search_offset
from lamalab.inference.outcome_counts import OutcomeCounts
from lamalab.measurement.estimator import Estimator
from lamalab.physics import Decoherence, IdealModel, Probe
from lamalab.settings import Settings

DELAYS = np.linspace(0.3e-6, 4e-6, 61)
PRIOR = {"prior": "uniform", "prior_mean": "2MHz", "prior_std": "1MHz"}
OPTIONS = "--station paper --levels 2 --prior uniform --prior-mean 2MHz --prior-std 1MHz"


def excited(delays, detuning, offset):
    """The closed form for the paper's qubit, whose T2 is 5 µs."""
    return (1 - np.exp(-delays / 5e-6) * np.cos(2 * np.pi * detuning * (delays + offset))) / 2


def drawn(seed, detuning, offset, shots=3, delays=DELAYS):
    chances = excited(delays, detuning, offset)[:, None]
    return (np.random.default_rng(seed).random((len(delays), shots)) < chances).astype(int)


def analysed(transmon, outcomes, delays=DELAYS, **settings):
    estimator = Estimator(Setup(Settings(levels=2, **PRIOR, **settings), transmon))
    for delay, seen in zip(delays.tolist(), outcomes, strict=True):
        points = np.full(len(seen), np.nan + 0j)
        estimator.record([Probe(delay)], 0 * seen, points, seen, 0.0 * seen)
        estimator.update(Probe(delay), points, seen)
    return estimator.conclude()


@pytest.mark.parametrize("detuning", [0.15e6, 2.2e6, -2.9e6])
def test_the_search_matches_a_dense_grid_of_detuning_and_offset(detuning):
    outcomes = drawn(0, detuning, 110e-9)
    observed = OutcomeCounts(IdealModel(2, Decoherence.of_paper(5e-6)))
    for delay, seen in zip(DELAYS.tolist(), outcomes, strict=True):
        observed.add(Probe(delay), np.bincount(seen, minlength=2))
    prior = UniformPrior(detuning, 80e3)
    found = search_offset(observed, prior, prior.span)

    detunings = np.linspace(*prior.span, 201)[:, None]
    offsets = OFFSET_PRIOR_STD * np.linspace(-5, 5, 401)
    chances, ones = excited(DELAYS, detunings[..., None], offsets[:, None]), outcomes.sum(axis=1)
    joint = np.exp(np.log(chances) @ ones + np.log(1 - chances) @ (3 - ones))
    joint *= np.exp(-0.5 * (offsets / OFFSET_PRIOR_STD) ** 2) * 0.025 / np.sqrt(2 * np.pi)
    area = joint.sum() * np.ptp(detunings) / 200
    assert found.log_integral == pytest.approx(np.log(area), abs=0.03)
    joint /= joint.sum()
    marginal = found.marginal(prior)
    likeliest = abs(offsets - offsets[joint.sum(axis=0).argmax()]) < 0.5 / abs(detuning)
    for values, weights, (mean, std) in (
        (detunings, joint, (marginal.mean, marginal.std)),
        (offsets, joint * likeliest, found.offset()),
    ):
        expected = (weights * values).sum() / weights.sum()
        spread = np.sqrt((joint * (values - expected) ** 2).sum())
        assert (mean, std) == pytest.approx((expected, spread), abs=0.05 * spread)


@pytest.mark.parametrize("offset", [120e-9, -340e-9])
def test_a_given_offset_is_a_phase_in_proportion_to_the_detuning(sim, offset):
    plain = Setup(Settings(), sim.transmon).model
    delayed = Setup(Settings(delay_offset=offset), sim.transmon).model
    expected = plain.probabilities(Probe(200e-9, 2 * np.pi * 7e6 * offset), 7e6)
    assert delayed.probabilities(Probe(200e-9), 7e6) == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
def test_an_unknown_offset_leaves_the_region_honest(paper):
    rng, covered, pulls = np.random.default_rng(5), 0, []
    for seed in range(40):
        detuning, offset = rng.uniform(1e6, 3e6), OFFSET_PRIOR_STD * rng.normal()
        found = analysed(paper.transmon, drawn(seed, detuning, offset), delay_offset="unknown")
        covered += holds(found.distribution.credible_region(), detuning)
        pulls.append((found.delay_offset - offset) / found.delay_offset_std)
    assert_binomial(covered, 40, 0.95)
    assert np.mean(np.square(pulls)) == pytest.approx(1, abs=0.75)


def test_many_shots_name_the_offset_and_the_option_cures_it(cli, tmp_path):
    rows = [
        f"{delay},{outcome},0"
        for delay, seen in zip(DELAYS, drawn(1, 2.3e6, -70e-9, 40), strict=True)
        for outcome in seen
    ]
    table = tmp_path / "shots.csv"
    table.write_text("\n".join(["delay_s,outcome,phase_rad", *rows]))
    (wrong,) = cli(f"analyse --json {OPTIONS}", table).objects
    assert wrong["model_check_p"] < 0.01
    assert wrong["warning_codes"] == ["delay_offset"]
    assert "--delay-offset unknown" in wrong["warnings"][0]
    assert abs(wrong["detuning_hz"] - 2.3e6) > 10 * wrong["detuning_std_hz"]
    for given in ("-70ns", "unknown"):
        (cured,) = cli(f"analyse --json {OPTIONS} --delay-offset {given}", table).objects
        assert not cured["warnings"]
        assert abs(cured["detuning_hz"] - 2.3e6) < 3 * cured["detuning_std_hz"]
        # 2440 shots fix the phase to about 0.07 rad, which is 5 ns.
        assert cured["delay_offset_s"] == pytest.approx(-70e-9, abs=15e-9)
    assert "ns, fitted" in cli(f"analyse {OPTIONS} --delay-offset unknown", table).out


def test_shots_of_one_delay_cannot_separate_the_offset(paper):
    delays = np.array([4e-6])
    found = analysed(
        paper.transmon, drawn(2, 2e6, 0.0, 200, delays), delays, delay_offset="unknown"
    )
    assert sum(high - low for low, high in found.distribution.credible_region()) > 2e6


@pytest.mark.parametrize("given", ["soon", "90", "3 MHz", "nan", True])
def test_a_bad_offset_is_refused(given):
    with pytest.raises(InputError, match=r"delay_offset: should be `unknown` or a time"):
        Settings.read({"delay_offset": given})


def test_a_live_run_has_no_delay_offset(cli, paper):
    with pytest.raises(InputError, match="only `analyse` and `replay`"):
        paper.measure(delay_offset="90ns")
    assert "--delay-offset" not in cli("run --help").out
    assert "--delay-offset" in cli("replay --help").out


@pytest.mark.slow
def test_most_single_shot_runs_with_an_offset_warn_and_few_without(paper):
    """The figures of docs/protocols.md: 150 shots at 1 to 5 µs, with T2 = 8 µs."""
    assignment = ((0.9, 0.1, 0.0), (0.12, 0.88, 0.0), (0.0, 0.0, 1.0))
    transmon = paper.transmon.replace(
        coherence={"t1": 140e-6, "t1_21": 100e-6, "t2": 8e-6},
        readout=paper.transmon.readout.replace(assignment=assignment),
    )
    delays, rng, warned = np.linspace(1e-6, 5e-6, 75), np.random.default_rng(77), {}
    for offset in (0.0, 90e-9):
        warned[offset] = 0
        for detuning in rng.uniform(1.5e6, 2.5e6, 300):
            fringe = np.exp(-delays / 8e-6) * np.cos(2 * np.pi * detuning * (delays + offset))
            outcomes = rng.random((75, 2)) < (0.49 - 0.39 * fringe)[:, None]
            found = analysed(transmon, outcomes.astype(int), delays)
            warned[offset] += any("delay_offset" in warning.code for warning in found.warnings)
    print(f"\nof 300 runs, these many warn of an offset: {warned}")
    assert warned[0.0] <= 27
    assert warned[90e-9] > 150

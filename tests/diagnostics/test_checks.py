import numpy as np
import pytest
from scipy.special import logsumexp

import lamalab
from judges import PAPER_DELAYS, outside_data
from lamalab.control import Setup
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS, IqOutlierCounter
from lamalab.diagnostics.model_check import check, fading
from lamalab.diagnostics.model_check.check import FAILING_P
from lamalab.diagnostics.model_check.evidence import Evidence
from lamalab.diagnostics.model_check.faults import Fault, log_ratios
from lamalab.diagnostics.model_check.jumps import JumpEvidence
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.diagnostics.outside_prior import OUTSIDE
from lamalab.diagnostics.posterior_shape import AT_THE_EDGE, RIVAL_PEAKS
from lamalab.inference import GaussianPrior, Posterior
from lamalab.inference.fringes import Fringes
from lamalab.measurement.estimator import Estimator
from lamalab.physics import Decoherence, IdealModel, Probe
from lamalab.settings import Settings

MODEL = IdealModel(3, Decoherence.of_paper(5e-6))
PROBES = [Probe(delay) for delay in PAPER_DELAYS]


def drawn(rng, shots, detuning=lambda step: 3e6, model=MODEL):
    for step, probe in enumerate(PROBES):
        chances = model.probabilities(probe, detuning(step))[:, 0]
        yield step, probe, rng.choice(3, shots, p=chances / chances.sum())


def analysed(magnetometer, steps, pieces=1, levels=3):
    """As from a table, which has neither IQ points nor times."""
    estimator = Estimator(Setup(Settings(levels=levels), magnetometer.transmon))
    for _, probe, outcomes in steps:
        for part in np.array_split(outcomes, pieces):
            points = np.full(len(part), np.nan + 0j)
            estimator.record([probe], 0 * part, points, part, 0.0 * part)
            estimator.update(probe, points, part)
    return estimator.conclude()


def test_every_rival_is_a_probability_law():
    fringes, samples = Fringes(MODEL, [Probe(2e-6, 0.3)]), np.array([1e5, -4e6])
    chances = fringes.probabilities(samples)[0]
    totals = dict.fromkeys(Fault, 0.0)
    for first, second in np.ndindex(3, 3):
        counts = np.bincount([first, second], minlength=3)[None].astype(float)
        for fault, ratios in log_ratios(MODEL, fringes, counts, samples).items():
            totals[fault] += np.exp(ratios) * chances[first] * chances[second]
    for fault in (Fault.SHORT_COHERENCE, Fault.LONG_COHERENCE, Fault.GATES, Fault.SCATTER):
        assert totals[fault] == pytest.approx(1.0)


def test_the_evidence_is_the_integral_over_the_prior():
    prior, timeline = GaussianPrior(), Timeline(3, 30e-6)
    posterior, grid = Posterior(MODEL, prior), np.linspace(*prior.span, 50_001)
    weights = -((grid / prior.std) ** 2) / 2
    weights, logs = weights - logsumexp(weights), []
    for _, probe, outcomes in list(drawn(np.random.default_rng(0), 1))[:16]:
        posterior.observe(probe, outcomes[0])
        timeline.add([probe], 0 * outcomes, outcomes, 0.0 * outcomes)
        logs.append(np.log(MODEL.probabilities(probe, grid)[outcomes[0]]))
    evidence = Evidence(posterior.observed, prior, posterior.recomputed())
    assert evidence.of_the_model() == pytest.approx(logsumexp(sum(logs) + weights), abs=1e-3)
    assert evidence.of(MODEL) == pytest.approx(evidence.of_the_model(), abs=0.02)
    beyond = np.linspace(70e6, 90e6, 20_001)
    far = sum(
        counts @ np.log(MODEL.probabilities(probe, beyond))
        for probe, counts in posterior.observed.counts.items()
    )
    assert evidence.of_a_field_in([(70e6, 90e6)], MODEL) == pytest.approx(
        logsumexp(far, b=1 / len(far)), abs=0.02
    )
    cuts = [
        logsumexp(sum(logs[:cut]) + weights) + logsumexp(sum(logs[cut:]) + weights)
        for cut in range(1, 16)
    ]
    assert JumpEvidence(evidence, timeline).of_large_ones() == pytest.approx(cuts, abs=0.02)


def test_the_fading_test_keeps_its_level():
    rng, fringes, truth = np.random.default_rng(1), Fringes(MODEL, PROBES), np.array([3e6])
    chances = fringes.probabilities(truth)[..., 0]
    draws = rng.multinomial(2, chances / chances.sum(axis=1, keepdims=True), (2000, 50))
    p = np.array([fading.p_value(fading.cumulants(fringes, d, truth, 5e-6)) for d in draws])
    for level in (0.01, 0.1, 0.5):
        assert np.mean(p < level) == pytest.approx(level, abs=3.3 * np.sqrt(level / 2000))


@pytest.mark.parametrize(
    ("fault", "shots", "truth"),
    [
        (None, 1000, {}),
        (Fault.SHORT_COHERENCE, 30, {"model": IdealModel(3, Decoherence.of_paper(1.7e-6))}),
        (Fault.LONG_COHERENCE, 30, {"model": IdealModel(3, Decoherence.of_paper(50e-6))}),
        (Fault.GATES, 100, {"model": IdealModel(3, MODEL.decoherence, 0.8 * np.eye(3) + 0.2 / 3)}),
        (Fault.CHANGED_FIELD, 10, {"detuning": lambda step: 3e6 + 1e6 * (step >= 25)}),
        (Fault.CHANGED_FIELD, 3000, {"detuning": lambda step: 3e6 + 1e4 * (step >= 35)}),
        (Fault.SCATTER, 300, {"detuning": lambda step: 3e6 + 4e4 * (-1) ** step}),
        (Fault.NO_FRINGE, 10, {"model": IdealModel(3, MODEL.decoherence, np.ones((3, 3)))}),
    ],
)
def test_the_check_names_the_fault(paper, fault, shots, truth):
    result = analysed(paper, drawn(np.random.default_rng(2), shots, **truth))
    assert result.warnings[:1] == ([MISFITS[fault]] if fault else [])
    assert (result.model_check_p < FAILING_P) == bool(fault)


def test_the_check_does_not_depend_on_the_buffers(paper):
    steps = list(drawn(np.random.default_rng(3), 21, lambda step: 3e6 + 6e4 * (step > 30)))
    whole, cut = analysed(paper, steps), analysed(paper, steps, pieces=4)
    assert 0 < whole.model_check_p == cut.model_check_p < 1


def test_an_impossible_outcome_fails_the_check_and_gives_no_nan(paper):
    paper.transmon = paper.transmon.replace(coherence={"t1": 1e3, "t1_21": 1e3, "t2": 1e3})
    assert Setup(Settings(levels=2), paper.transmon).model.probabilities(Probe(0.0), 0.0)[1] < 1e-15
    result = analysed(paper, [(0, Probe(0.0), np.array([1]))], levels=2)
    assert np.isfinite(result.distribution.information + result.distribution.std)
    assert result.model_check_p < FAILING_P


def test_no_shots_give_no_warning(paper):
    result = analysed(paper, [])
    assert (result.model_check_p, result.warnings) == (1.0, [])


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"prior_std": "100kHz", "detuning": "480kHz", "increment": "40ns"}, AT_THE_EDGE),
        ({"prior": "uniform", "prior_std": "1MHz", "detuning": "1.74MHz"}, AT_THE_EDGE),
        ({"protocol": "classical", "first_delay": "1us", "detuning": "3MHz"}, RIVAL_PEAKS),
    ],
)
def test_the_posteriors_shape_warns(paper, settings, warning):
    assert warning in paper.measure(seed=1, shots=20, **settings).warnings


@pytest.mark.parametrize(
    "settings",
    [
        {"prior_std": "4MHz", "detuning": "30MHz"},
        {"prior": "uniform", "prior_std": "4MHz", "detuning": "-10MHz"},
    ],
)
def test_a_field_outside_the_prior_is_named(sim, settings):
    result = sim.measure(seed=2, shots=5, **settings)
    assert abs(result.detuning_hz - result.true_detuning_hz) > 1e6
    assert OUTSIDE in result.warnings
    assert not sim.measure(seed=2, shots=5, **settings | {"detuning": "3MHz"}).warnings


def test_a_warning_reaches_the_terminal_the_json_and_the_stored_run(cli, edited_station):
    station = edited_station(("phase: 0.6", "phase: 1.6"), name="paper")
    (result,) = cli("run --seed 1 --shots 4 --json --station", station).objects
    assert IQ_OUTLIERS in result["warnings"]
    assert lamalab.replay(1).warnings == result["warnings"]
    assert "far from every calibrated cloud" in cli("replay 1").err


def test_decays_and_a_few_outliers_do_not_warn(paper):
    readout = paper.transmon.readout
    ground, excited, _ = (complex(*centre) for centre in readout.centres)
    outliers = IqOutlierCounter(readout)
    outliers.add(np.r_[np.linspace(ground, excited, 200), 1.0])
    assert not outliers.too_many()
    outliers.add(np.full(30, 1.0 + 0j))
    assert outliers.too_many()


def test_a_real_qutrits_clouds_have_no_outliers_until_they_move(paper):
    recorded = np.load(outside_data("qutrit_iq.npy"))
    clouds = recorded[..., 0] + 1j * recorded[..., 1]
    centres = np.median(recorded, axis=1)
    noise = 1.4826 * np.median(np.abs(recorded - centres[:, None]))
    outliers = IqOutlierCounter(
        paper.transmon.readout.replace(centres=centres.tolist(), noise=float(noise))
    )
    outliers.add(clouds.ravel())
    assert not outliers.too_many()
    outliers.add(clouds.ravel() + 3 * noise * (1 + 1j))
    assert outliers.too_many()


@pytest.mark.parametrize(("factor", "fading_p", "p"), [(1.0, 0.003, 0.005), (50.0, 1.0, 0.05)])
def test_the_two_tests_share_the_risk_of_a_false_alarm(paper, monkeypatch, factor, fading_p, p):
    """By Bonferroni's rule: 60 % of it goes to fading, and 40 % to the Bayes factor."""
    evidence = {Fault.SHORT_COHERENCE: np.log(factor * check._FAMILIES)}
    monkeypatch.setattr(check, "_around_the_posterior", lambda *_: (evidence, np.zeros((3, 1))))
    monkeypatch.setattr(check, "_without_fringes", lambda *_: -1e3)
    monkeypatch.setattr(check.JumpEvidence, "log_factor", lambda *_: (-1e3, 0.0))
    monkeypatch.setattr(Evidence, "of_a_delay_offset", lambda _: None)
    monkeypatch.setattr(fading, "p_value", lambda _: fading_p)
    assert analysed(paper, drawn(np.random.default_rng(0), 1)).model_check_p == pytest.approx(p)

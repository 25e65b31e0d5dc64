from statistics import mode

import numpy as np
import pytest

from judges import study
from lamalab import InputError
from lamalab.control import Compiler, Setup
from lamalab.inference import GaussianPrior, Posterior, expected_gain
from lamalab.physics import Decoherence, IdealModel
from lamalab.protocols import Context, Schedule, Timing, find_protocol
from lamalab.settings import Settings

LAB = Timing(overhead=30e-6)
MODELS = {levels: IdealModel(levels, Decoherence.of_paper(5e-6)) for levels in (2, 3)}


def run(seed=0, *, timing=LAB, model=None, resolution=1, pieces=1, stop_at=None, **options):
    """The probes of each round of planning, and the posterior."""
    settings = Settings.read({"protocol": "adaptive", **options})
    model, prior, rng = (
        model or MODELS[settings.levels],
        GaussianPrior(),
        np.random.default_rng(seed),
    )
    posterior, truth = Posterior(model, prior, resolution), prior.draw(rng)
    context = Context(settings, posterior, timing)
    schedule, rounds = Schedule(find_protocol(settings.protocol), context, stop_at), []
    while steps := schedule.upcoming(10_000):
        rounds.append([owed.probe for owed in steps])
        for _, probe, shots in steps:
            edges = model.probabilities(probe, truth).cumsum()[:-1]
            for outcomes in np.array_split(np.searchsorted(edges, rng.random(shots)), pieces):
                counts = np.bincount(outcomes, minlength=model.outcomes)
                posterior.update(probe, counts)
                schedule.record(counts)
    return rounds, posterior


def probes(**options):
    return [probe for planned in run(**options)[0] for probe in planned]


def median_bits(runs=9, **options):
    return np.median([run(seed, **options)[1].distribution.information for seed in range(runs)])


@pytest.mark.parametrize(
    "options", [{}, {"levels": 2}, {"shots": 100, "steps": 12}, {"phase_time": "49.75us"}], ids=str
)
def test_it_beats_lama(options):
    optimise = "phase-time" if "phase_time" in options else "lab-time"
    lama = median_bits(protocol="lama", **options)
    assert median_bits(optimise=optimise, **options) > lama + 0.3


def test_each_cost_settles_on_the_probe_that_the_fisher_information_favours():
    per_shot = probes(optimise="shot", steps=120)[-20:]
    assert mode(probe.gates for probe in per_shot) == ("tapered", "quarter-turn")
    assert np.median([probe.delay for probe in per_shot]) == pytest.approx(4.2e-6, rel=0.1)
    per_time = probes(optimise="phase-time", steps=200)[-20:]
    assert mode(probe.gates for probe in per_time) == ("cat", "splitter")
    assert np.median([probe.delay for probe in per_time]) == pytest.approx(1e-6, rel=0.1)


def test_a_long_run_keeps_to_long_delays_and_few_distinct_probes():
    played = probes(steps=300, shots=10_000)
    assert min(probe.delay for probe in played[-100:]) > 3e-6
    assert len(set(played[-200:])) < 40


def test_the_phase_time_is_used_up_and_never_exceeded():
    played = probes(optimise="phase-time", phase_time="10us", shots=3)
    assert 9.9e-6 < 3 * sum(probe.delay for probe in played) <= 10e-6 + 1e-15


@pytest.mark.parametrize("optimise", ["shot", "lab-time"])
def test_stray_peaks_do_not_hold_up_the_precision_rule(optimise):
    # One shot's Fisher information is at most 3.55 µs², so 15 kHz needs 32 shots at the least.
    shots = [
        len(probes(seed=seed, optimise=optimise, precision="15kHz", stop_at=15e3))
        for seed in range(5)
    ]
    assert 40 < np.median(shots) < 90


def test_by_default_it_rules_out_stray_peaks():
    found = [run(seed)[1].distribution for seed in range(9)]
    assert np.median([d.std / d.peak.std for d in found]) < 2


def test_the_choices_depend_on_the_outcomes_alone():
    options = {"shots": 40, "steps": 25, "plan_ahead": 3}
    assert probes(resolution=4, pieces=3, **options) == probes(**options)


def test_it_keeps_to_the_awgs_grid_and_limits_and_the_users_cap():
    timing = Timing(grid=4e-9, shortest=22e-9, overhead=30e-6)
    delays = np.array([probe.delay for probe in probes(timing=timing, max_delay="1.003us")])
    assert delays / 4e-9 == pytest.approx(np.round(delays / 4e-9))
    assert delays.min() >= 24e-9
    assert 0.9e-6 < delays.max() <= 1e-6


def test_slow_instruments_get_blocks_that_still_beat_lama():
    slow = Timing(overhead=30e-6, latency=0.5)
    assert [len(planned) for planned in run(timing=slow)[0]] == [1, 1, 2, 3, 4, 6, 9, 14, 10]
    assert median_bits(timing=slow) > median_bits(protocol="lama") + 0.2
    assert {len(planned) for planned in run(timing=slow, optimise="shot")[0]} == {1}
    assert max(len(planned) for planned in run(plan_ahead=4)[0]) == 4


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"increment": "40ns"}, "increment"),
        ({"optimise": "money"}, "optimise"),
        ({"protocol": "lama", "optimise": "shot"}, "optimise: the lama protocol has no use"),
        ({"protocol": "fourier", "plan_ahead": 3}, "plan_ahead"),
        ({"max_delay": "1ns", "timing": Timing(shortest=8e-9)}, "max_delay"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        run(**options)


@pytest.mark.parametrize(("rabi_12", "plays_cat"), [(141e6, True), (90e6, False)])
def test_it_uses_only_gates_within_the_awgs_full_scale(sim, rabi_12, plays_cat):
    transmon = sim.transmon.replace(drive=sim.transmon.drive.replace(rabi_12=rabi_12))
    setup = Setup(Settings(), transmon)
    played = probes(model=setup.model, optimise="phase-time", steps=40)
    assert ("cat" in {probe.state for probe in played}) == plays_cat
    for probe in played:
        first = [p for p in Compiler(transmon, setup.gates).shot(probe).drive if p.start == 0]
        assert sum(abs(pulse.amplitude) for pulse in first) <= 1


def test_on_real_pulses_its_choices_are_nearly_the_best_by_the_exact_gain(sim):
    model = Setup(Settings(), sim.transmon).model
    for steps in (6, 30):
        known = run(model=model, optimise="shot", steps=steps)[1].distribution
        chosen = probes(model=model, optimise="shot", steps=steps + 1)[-1]
        rivals = [
            chosen._replace(delay=chosen.delay * factor, phase=phase)
            for factor in (0.5, 1, 2)
            for phase in np.arange(12) * np.pi / 6
        ]
        gain, *others = expected_gain(model, known, [chosen, *rivals])
        assert gain > 0.9 * max(others)


def test_it_measures_the_simulated_chip(sim):
    result = sim.measure(protocol="adaptive", detuning="-7.3MHz", seed=1)
    assert result.detuning_hz == pytest.approx(-7.3e6, abs=4 * result.peak_std_hz)
    assert result.peak_std_hz < 30e3


def bits(cli, options):
    return np.mean([run["information_bits"] for run in study(cli, options)])


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("options", "least"),
    [("--optimise phase-time --phase-time 49.75us", 9.10), ("--optimise shot --steps 50", 9.30)],
)
def test_it_beats_the_paper_on_the_papers_qutrit(cli, options, least):
    assert bits(cli, f"--station paper --protocol adaptive {options}") >= least


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_it_beats_lama_on_the_realistic_chip(cli):
    assert bits(cli, "--protocol adaptive") >= bits(cli, "--protocol lama") + 0.4

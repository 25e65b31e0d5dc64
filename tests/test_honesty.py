"""Does the 95 % region hold the truth as often as it says? Fields come from the prior."""

import numpy as np
import pytest
from scipy.stats import chi2

import lamalab
from judges import ROOT, assert_binomial, study

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


def test_the_paper_station_gives_the_papers_information(cli):
    bits = [run["information_bits"] for run in study(cli, "--station paper")]
    assert np.mean(bits) == pytest.approx(8.68, abs=0.04)


def test_lama_on_the_realistic_chip(cli):
    runs = study(cli, "")
    assert np.mean([run["information_bits"] for run in runs]) >= 8.2
    assert (
        np.mean([abs(run["detuning_hz"] - run["true_detuning_hz"]) > 1e6 for run in runs]) <= 0.03
    )


@pytest.mark.parametrize("protocol", ["kitaev", "fourier", "fourier-xy", "classical"])
def test_the_other_protocols_are_honest(cli, protocol):
    study(cli, f"--protocol {protocol}")


@pytest.mark.parametrize(
    "options", ["--shots 200", "--levels 2", "--prior uniform --prior-mean 9MHz"]
)
def test_lama_stays_honest(cli, options):
    study(cli, options)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_field_is_covered_on_a_noisy_chip_however_old_the_zero(monkeypatch):
    """Fresh 1/f noise for each trial, so that the binomial law holds for each condition."""
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from coverage_study import trials

    magnetometer, rng, found = lamalab.connect("sim-lab"), np.random.default_rng(2026), []
    for _ in range(120):
        row = [trials.run(magnetometer, rng, zero=trials.begin(magnetometer, rng, None))]
        trials.take_zero(magnetometer, rng)
        row.append(trials.run(magnetometer, rng, shots=200))
        magnetometer.rack.awg.chip.wait(600)
        found.append([*row, trials.run(magnetometer, rng)])
    for condition in zip(*found, strict=True):
        assert_binomial(sum(trial.covered for trial in condition), 120, 0.95)
        squares = sum((trial.error / trial.std) ** 2 for trial in condition)
        assert chi2.ppf(0.001, 120) < squares < chi2.ppf(0.999, 120)

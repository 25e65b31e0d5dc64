"""Does the 95 % region hold the truth as often as it says? Fields come from the prior."""

import numpy as np
import pytest

from judges import study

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

"""Made-up recordings with known answers, for the tests of the readers."""

import numpy as np
import pytest

DELAYS = np.arange(60) * 60e-9
GROUND, EXCITED, SECOND = 0.8 - 0.3j, 0.5 + 0.4j, -0.2 + 0.1j
BIASES, FREQUENCIES = np.linspace(-0.3, 0.4, 15), np.linspace(4.4e9, 5.1e9, 71)


def population(frequency=1.3e6, seed=0, noise=0.02, delays=DELAYS, decay=3e-6):
    fringe = 0.5 + 0.5 * np.exp(-delays / decay) * np.cos(2 * np.pi * frequency * delays)
    return fringe + np.random.default_rng(seed).normal(0, noise, len(delays))


def iq(excited, seed=1, noise=0.01):
    scatter = np.random.default_rng(seed).normal(0, noise, (*np.shape(excited), 2)) @ [1, 1j]
    return GROUND + (EXCITED - GROUND) * excited + scatter


def line(bias, frequency):
    """A transmon with its sweet spot at 0.05 and 5 GHz."""
    arc = 5.25e9 * np.sqrt(np.cos(np.pi * (bias - 0.05) / 2.5)) - 0.25e9
    return 0.5 / (1 + ((frequency - arc) / 15e6) ** 2)


def assert_fringe(found, frequency=1.3e6):
    assert found.frequency_hz == pytest.approx(frequency, abs=4 * found.frequency_std_hz)
    assert found.frequency_std_hz < 4e3


def assert_arc(found):
    assert found.sweet_spot_bias == pytest.approx(0.05, abs=0.003)
    assert found.max_frequency_hz == pytest.approx(5e9, abs=2e6)

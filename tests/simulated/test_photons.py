"""The photons that a readout leaves in the resonator."""

import numpy as np
import pytest
import qutip

from lamalab.control import Pulse, render
from lamalab_drivers.simulated.photons import photon_factors, photons_left
from lamalab_drivers.simulated.variants import lab_chip

RESONATOR = lab_chip({"resonator.photons": 8.0}).resonator
PULSE = render([Pulse("readout", 7.195e9, 0.5, 0.0, 400e-9, shape="rectangular")], 2.5e9, 7.145e9)


def test_their_number_follows_the_resonators_lorentzian():
    detunings = np.array([5e6, 0, -5e6, -10e6])
    steady = 8 * 0.5**2 / (1 + (2 * detunings / 8e6) ** 2)
    assert photons_left(RESONATOR, PULSE) == pytest.approx(steady, rel=0.01)


def test_they_shift_and_dephase_as_in_a_decaying_cavity():
    since, duration, size = 10e-9, 50e-9, 14
    kappa, shift = 2 * np.pi * 8e6 * duration, 2 * np.pi * -5e6 * duration
    photons = photons_left(RESONATOR, PULSE)[1] * np.exp(-kappa * since / duration)
    cavity, level = qutip.qeye(4) & qutip.destroy(size), qutip.num(4) & qutip.qeye(size)
    start = qutip.Qobj(np.full(4, 0.5)) & qutip.coherent(size, photons**0.5)
    solved = qutip.mesolve(
        shift * level * cavity.dag() * cavity, start, [0, 1], [kappa**0.5 * cavity]
    )
    factors = photon_factors(RESONATOR, PULSE, np.array([since]), np.array([duration]))[0, 1]
    assert factors == pytest.approx(4 * solved.states[-1].ptrace(0).full().ravel(), abs=1e-4)

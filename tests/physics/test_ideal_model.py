import numpy as np
import pytest
import qutip
from scipy.linalg import expm

from judges import jump_operators, reference
from lamalab.physics import (
    Decoherence,
    IdealModel,
    Probe,
    TwoTone,
    balanced_state,
    fourier_gate,
    xy_state,
)

PAPER = IdealModel(3, Decoherence.of_paper(5e-6))


def test_probabilities_match_the_reference_table():
    for row in reference("outcome_probabilities"):
        found = PAPER.probabilities(Probe(row["delay_s"], 0, row["state"]), row["detuning_hz"])
        assert found[:, 0] == pytest.approx(row["p"], abs=1e-9)


def test_the_balanced_state_follows_the_papers_expanded_formula():
    t, omega, xi = 655e-9, 2 * np.pi * -3.3e6, np.arange(3)
    g10, g21, gphi = 2e5, 2**0.5 * 2e5, 2e5
    first = np.cos(omega * t - 2 * np.pi * xi / 3)
    second = np.cos(2 * omega * t + 2 * np.pi * xi / 3)
    expected = 1 / 3 + 2 / 9 * (
        first * (np.exp(-(g10 + gphi) * t / 2) + np.exp(-(g10 + g21 + gphi) * t / 2))
        + second * np.exp(-(g21 + 4 * gphi) * t / 2)
    )
    assert PAPER.probabilities(Probe(t, 0, "balanced"), -3.3e6)[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("levels", [2, 3, 4])
@pytest.mark.parametrize("rates", [(0.2, 0.28, 0.2), (0.2, 0.2, 0.0), (0.3, 0.2, 0.1), (0, 0, 0)])
def test_the_closed_form_matches_mesolve(levels, rates):
    rho = qutip.rand_dm(levels, seed=levels)
    hamiltonian = 2 * np.pi * 0.37 * qutip.num(levels)
    options = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6}
    solved = qutip.mesolve(
        hamiltonian, rho, [0, 3.1], jump_operators(levels, *rates), options=options
    )
    found = Decoherence(*rates).evolve(rho.full(), 3.1, 0.37)
    assert found == pytest.approx(solved.final_state.full(), abs=2e-8)


@pytest.mark.parametrize("levels", [2, 3, 5, 8])
def test_states_and_gate_for_any_dimension(levels):
    spin = (levels - 1) / 2
    assert qutip.jmat(spin, "x").full() @ xy_state(levels) == pytest.approx(spin * xy_state(levels))
    for digit in range(levels):
        turned = balanced_state(levels) * np.exp(-2j * np.pi * digit * np.arange(levels) / levels)
        assert abs(fourier_gate(levels) @ turned) == pytest.approx(np.eye(levels)[digit], abs=1e-12)


def test_a_phase_adds_to_the_fields():
    turned = PAPER.probabilities(Probe(100e-9, 2 * np.pi * 0.1), 2e6)
    assert turned == pytest.approx(PAPER.probabilities(Probe(100e-9), 3e6))


def test_the_assignment_matrix_mixes_the_outcomes():
    matrix = np.array([[0.99, 0.01, 0], [0.03, 0.96, 0.01], [0.02, 0.06, 0.92]])
    blurred = IdealModel(3, PAPER.decoherence, matrix).probabilities(Probe(1e-7), [1e6, -4e6])
    assert blurred == pytest.approx(matrix.T @ PAPER.probabilities(Probe(1e-7), [1e6, -4e6]))


def test_a_two_tone_pulse_is_the_papers_matrix_up_to_diagonal_phases():
    epsilon, first, second = 0.4, 1.1, 0.7
    papers = expm(-1j * np.array([[0, first, 0], [first, 2 * epsilon, second], [0, second, 0]]))
    frame = np.diag(np.exp([0, 1j * epsilon, 0]))
    ours = TwoTone(first, second, -2 * epsilon, 2 * epsilon).ideal_gate()
    assert ours == pytest.approx(frame @ papers @ frame)

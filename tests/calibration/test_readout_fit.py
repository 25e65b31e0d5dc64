"""The readout fit, against the overlap of Gaussians in closed form and on real shots."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from judges import outside_data
from lamalab.calibration.fits import fit_readout


def clouds(*centres, shots=4000, seed=0):
    rng = np.random.default_rng(seed)
    return [centre + rng.normal(size=(shots, 2)) @ [1, 1j] for centre in centres]


def with_strays(points):
    return np.r_[points[:-4], [1e5, -300j, 80 + 80j, 2e3]]


@pytest.mark.parametrize(
    "distorted",
    [
        lambda z: z,
        lambda z: 1e-8 * z + 3 - 2j,
        lambda z: (z.real + 12j * z.imag + 5 * z.imag) * np.exp(0.7j),
        lambda z: z.real + 0j,
        with_strays,
    ],
    ids=["round", "tiny", "elongated", "one quadrature", "strays"],
)
def test_two_clouds_are_told_apart_as_well_as_can_be(distorted):
    finding, matrix = fit_readout([distorted(cloud) for cloud in clouds(0, 3)])
    fidelity = finding.figures["assignment_fidelity"]
    assert fidelity.value == pytest.approx(norm.cdf(1.5), abs=4 * fidelity.std)
    assert fidelity.std == pytest.approx((0.933 * 0.067 / 8000) ** 0.5, rel=0.1)
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert not finding.warnings


def test_a_row_is_a_prepared_state():
    ground, excited, second = clouds(0, 12, 12j)
    _, matrix = fit_readout([ground, excited, np.r_[second[:3000], excited[:1000]]])
    assert matrix == pytest.approx(np.array([[1, 0, 0], [0, 1, 0], [0, 0.25, 0.75]]), abs=1e-3)


@pytest.mark.parametrize("shots", [30, 4000])
@pytest.mark.parametrize(
    ("centres", "pair"), [((0, 0), "|0⟩ and |1⟩"), ((0, 6, 6.1), "|1⟩ and |2⟩")]
)
def test_coinciding_clouds_get_a_warning(centres, pair, shots):
    finding, _ = fit_readout(clouds(*centres, shots=shots))
    assert f"{pair} coincide" in finding.warnings[0]


def test_a_table_and_an_array_give_the_same(cli):
    shots = clouds(0, 3, 3j, shots=300)
    np.save("shots.npy", np.stack([np.real(shots), np.imag(shots)], axis=-1))
    rows = [f"{z.imag!r};{n};{z.real!r}" for n, cloud in enumerate(shots) for z in cloud.tolist()]
    Path("shots.csv").write_text("\n".join(["Q;Prepared;I", *rows]))
    assert (
        cli("fit readout shots.npy --json").objects == cli("fit readout shots.csv --json").objects
    )


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("g e f", "gef"),
        ("1 2 3", "123"),
        ("|0> |1⟩ 2.0", "012"),
        ("Ground Excited", "ge"),
        ("0 2", "02"),
    ],
)
def test_states_keep_their_order_and_their_names(cli, labels, names):
    shots = dict(zip(labels.split(), clouds(0, 20, 20j, shots=40), strict=False))
    shots[labels.split()[1]][:10] -= 20
    rows = [f"{label},{z.real},{z.imag}" for label in reversed(shots) for z in shots[label]]
    Path("shots.csv").write_text("\n".join(["prepared,i,q", *rows]), encoding="utf-8")
    said = " ".join(cli("fit readout shots.csv").out.split())
    assert f"prepared {names[1]}, read as {names[0]}: 0.2500 {names[1]}: 0.7500" in said


def test_shots_that_leaked_to_a_third_cloud_count_for_their_state():
    ground, excited, leaked = clouds(0, 5, -4 + 9j, shots=1500)
    _, matrix = fit_readout([ground, np.r_[excited[:1200], leaked[:300]]])
    assert matrix.diagonal() == pytest.approx(norm.cdf(2.5), abs=0.008)


def test_clouds_bent_by_phase_noise_are_still_told_apart():
    turns = np.exp(0.4j * np.random.default_rng(1).normal(size=(2, 1500)))
    finding, matrix = fit_readout(list(turns * clouds(33, 40, shots=1500)))
    assert matrix.diagonal().min() > 0.97
    assert "do not form one Gaussian" in finding.warnings[0]


def test_real_qutrit_shots(cli):
    (found,) = cli("fit readout --json", outside_data("qutrit_iq.npy")).objects
    assert found["assignment_fidelity"] >= 0.96
    assert np.diag(found["assignment_matrix"]) == pytest.approx([0.992, 0.967, 0.925], abs=0.005)
    assert not found["warnings"]


def test_copies_of_a_shot_do_not_pass_for_unseen_ones():
    rng = np.random.default_rng(1)
    clouds = [np.repeat(rng.normal(size=(300, 2)) @ [1, 1j], 20) for _ in range(2)]
    finding, matrix = fit_readout(clouds)
    assert matrix.diagonal().mean() == pytest.approx(0.5, abs=4 * 0.5 / 600**0.5)
    assert "coincide" in finding.warnings[0]

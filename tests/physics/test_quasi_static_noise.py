import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss

from judges import mesolve_shot
from lamalab import InputError
from lamalab.control import Compiler, Setup, build_model, gates_for
from lamalab.physics import (
    Decoherence,
    IdealModel,
    Probe,
    QuasiStaticNoise,
    fourier_gate,
    xy_state,
)
from lamalab.settings import Settings

SPAN = (-60e6, 60e6)
NODES, WEIGHTS = hermegauss(60)
WEIGHTS /= WEIGHTS.sum()


def model_of(transmon, **options):
    return build_model(transmon, gates_for(transmon, 3), SPAN, **options)


@pytest.mark.parametrize("probe", [Probe(0.0), Probe(400e-9, 1.0), Probe(1.1e-6, 0.0, "balanced")])
@pytest.mark.parametrize("station", ["sim", "paper"])
def test_gaussian_dephasing_is_a_mean_over_the_detuning_pulses_included(request, station, probe):
    quiet = request.getfixturevalue(station).transmon
    noisy = model_of(quiet.replace(noise={"gaussian_t2": 1e-6}))
    sigma = 1 / (2**0.5 * np.pi * 1e-6)
    for detuning in (0.0, 7.7e6, -31e6):
        expected = model_of(quiet).probabilities(probe, detuning + sigma * NODES) @ WEIGHTS
        assert noisy.probabilities(probe, detuning)[:, 0] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("probe", [Probe(20e-9), Probe(330e-9, 0.8)])
def test_parity_and_a_sloping_line_match_mesolve(sim, probe):
    drive = sim.transmon.drive.replace(gain_slope_db_per_ghz=12.0)
    transmon = sim.transmon.replace(drive=drive, noise={"parity_splitting": 2e6})
    setup = Setup(Settings(), transmon)
    shot = Compiler(transmon, setup.gates).shot(probe)
    both = [mesolve_shot(shot, transmon, 4e6, 1e-8, shift) for shift in (-1e6, 1e6)]
    expected = np.mean(both, axis=0) @ setup.model.assignment[[0, 1, 2, 2]]
    assert setup.model.probabilities(probe, 4e6)[:, 0] == pytest.approx(expected, abs=2e-5)


def test_gates_are_solved_for_the_sloping_line(sim):
    drive = sim.transmon.drive.replace(gain_slope_db_per_ghz=12.0)
    sloping, flat = gates_for(sim.transmon.replace(drive=drive), 3), gates_for(sim.transmon, 3)

    def infidelity(gates):
        made = sloping.drive.gates(gates.readout("fourier"), np.zeros(1))[0, :3, :3]
        return 1 - abs(np.diag(made @ fourier_gate(3).conj().T)).min() ** 2

    assert infidelity(sloping) < 1e-4 < infidelity(flat)


def test_the_ideal_qutrits_parity_beat():
    model = IdealModel(3, Decoherence(noise=QuasiStaticNoise(parity_splitting=260e3)))
    energies = 1.3e6 * np.arange(3) + np.outer([-130e3, 130e3], [0, 0, 1])
    states = xy_state(3) * np.exp(-2j * np.pi * energies * 1.5e-6)
    expected = (abs(states @ fourier_gate(3).T) ** 2).mean(axis=0)
    assert model.probabilities(Probe(1.5e-6), 1.3e6)[:, 0] == pytest.approx(expected, abs=1e-12)


def test_flux_noise_gives_a_variance_that_grows_with_the_logarithm_of_the_averaging_time(sim):
    transmon = sim.transmon.replace(noise={"flux": 4e-6})
    flicker = 6.06e9 * 4e-6
    for time in (2**-7, 64.0):
        noise = model_of(transmon, averaging_time=time).decoherence.noise
        assert noise.variance(1e-6) == pytest.approx(flicker**2 * np.log(time / 1e-6), rel=3e-3)


def test_a_measured_gaussian_t2_fixes_the_envelope_at_one_second():
    def variance(averaging_time):
        return QuasiStaticNoise(24e3, 2e-6, 0.0, averaging_time).variance(2e-6)

    assert 2 * np.pi**2 * variance(1.0) * 2e-6**2 == pytest.approx(1.0)
    assert variance(100.0) - variance(1.0) == pytest.approx(24e3**2 * np.log(100))


def test_the_coherence_time_is_where_a_qubits_fringe_has_fallen_to_1_over_e():
    model = IdealModel(2, Decoherence(1 / 30e-6, 0.0, 1 / 10e-6, QuasiStaticNoise(24e3)))
    ground, excited = model.probabilities(Probe(model.coherence_time), 0.0)[:, 0]
    assert ground - excited == pytest.approx(1 / np.e)


def test_averaging_times_share_their_models(sim):
    setup = Setup(Settings(shots=200), sim.transmon.replace(noise={"flux": 4e-6}))
    assert setup.averaging_time == pytest.approx(10_000 * 31.4e-6, rel=0.05)
    slow = setup.averaged_over(8.0)
    assert slow.model.coherence_time < 0.95 * setup.model.coherence_time
    assert slow.model is setup.averaged_over(8.1).model
    assert slow.averaged_over(setup.averaging_time).model is setup.model
    quiet = Setup(Settings(), sim.transmon)
    assert quiet.averaged_over(8.0).model is quiet.model
    with pytest.raises(InputError, match="averaging_time"):
        setup.averaged_over(0.0)


def test_a_qutrit_run_is_refused_where_level_2_is_unusable(sim):
    with pytest.raises(InputError, match="needs levels 2"):
        Setup(Settings(levels=3), sim.transmon.replace(levels=2))
    assert Setup(Settings(), sim.transmon.replace(levels=2)).model.levels == 2

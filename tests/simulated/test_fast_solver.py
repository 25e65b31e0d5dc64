"""The shortcuts of a noisy chip, against the full solver, QuTiP and whole traces."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

from judges import mesolve_shot
from lamalab.control import Compiler, Program, Setup, demodulate
from lamalab.physics import Probe
from lamalab.settings import Settings
from lamalab_drivers.simulated import propagators
from lamalab_drivers.simulated.charge_dispersion import parity_shifts
from lamalab_drivers.simulated.fast_solver import Playings, fast_populations
from lamalab_drivers.simulated.master_equation import Solver
from lamalab_drivers.simulated.propagators import PropagatorCache
from lamalab_drivers.simulated.segments import segmented
from lamalab_drivers.simulated.variants import EFFECTS
from simulated.rack import F01, open_rack, points, shot, turn

HALF, FLIP = turn(0, np.pi / 2), turn(0, np.pi)
SEQUENCES = [
    shot(),
    shot(FLIP, 20e-6),
    shot(turn(0, 3.0, 1.2e-6, detuning=2e6)),
    shot(FLIP, turn(1, np.pi), FLIP, FLIP),
    shot(HALF, 2e-6, FLIP, 1e-6, turn(1, 1.0), 0.4e-9, HALF, 100e-9),
]


def fast(cache, truth, signals, frequencies, parity=0, gain=1.0, t1_factor=1.0):
    """The populations from the thermal state."""
    count, thermal = len(signals), truth.thermal_population ** np.arange(4)
    order, same = np.repeat(np.arange(count), 4), np.ones(4 * count, dtype=int)
    f01 = np.asarray(frequencies)[order]
    playings = Playings(
        order,
        np.tile(range(4), count)[:, None],
        f01,
        np.c_[f01, f01, f01],
        parity * same,
        gain * same,
        t1_factor * same,
    )
    found = fast_populations(cache, [segmented(s.drive, s.trigger) for s in signals], playings)
    return thermal @ found.reshape(count, 4, 4) / thermal.sum()


def probes(magnetometer, delays):
    compiler = Compiler(magnetometer.transmon, Setup(Settings(), magnetometer.transmon).gates)
    return [compiler.shot(Probe(delay, 1.0)) for delay in delays]


def signals_of(awg, shots):
    return awg.signals(Program(tuple(shots), (1,) * len(shots)))


@pytest.mark.parametrize("station", ["sim", "paper"])
def test_cached_propagators_agree_with_the_full_solver(request, station):
    magnetometer = request.getfixturevalue(station)
    awg, shots = magnetometer.rack.awg, probes(magnetometer, [0, 40e-9, 2e-6, 9e-6])
    signals, truth = signals_of(awg, (shots + SEQUENCES * (station == "sim")) * 6), awg.chip.truth
    f01 = magnetometer.transmon.frequency + np.random.default_rng(0).normal(0, 8e6, len(signals))
    found = fast(PropagatorCache(truth), truth, signals, f01)
    np.testing.assert_allclose(found, Solver(truth).populations(signals, f01), atol=5e-4)


def test_another_gain_and_t1_are_those_of_another_chip():
    awg = open_rack(EFFECTS["drive-slope"]).awg
    signals, truth, f01 = signals_of(awg, SEQUENCES), awg.chip.truth, [F01 + 1e6] * len(SEQUENCES)
    halved = {"t1": 15e-6, "t1_21": 7.5e-6, "t2": 24e-6}  # with the same pure dephasing
    expected = Solver(truth.replace(rabi_01=102e6, coherence=halved)).populations(signals, f01)
    found = fast(PropagatorCache(truth), truth, signals, f01, gain=1.02, t1_factor=0.5)
    np.testing.assert_allclose(found, expected, atol=5e-4)


def test_a_parity_shifts_the_levels_as_in_qutip(sim):
    truth = sim.rack.awg.chip.truth.replace(noise={"parity": {"splitting": 260e3}})
    (played,), cache = probes(sim, [1e-6]), PropagatorCache(truth)
    shifts = parity_shifts(truth.noise.parity, F01, -250e6)
    for parity, sign in enumerate((1, -1)):
        _, first, second, _ = sign * (shifts - shifts[0])
        expected = mesolve_shot(played, sim.transmon, 1e6 + first, 1e-7, second - 2 * first)
        (found,) = fast(cache, truth, signals_of(sim.rack.awg, [played]), [F01 + 1e6], parity)
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_points_are_distributed_as_demodulated_traces():
    lossy = {"coherence": {"t1": 1e-6, "t1_21": 0.5e-6, "t2": 1e-6}, "leakage": 0.2}
    rack, played = open_rack(lossy, EFFECTS["resonator-follows"]), shot(FLIP, turn(1, 2.0))
    direct = points(rack, [played], 20_000).ravel()
    traces = rack.awg.chip.answer(signals_of(rack.awg, [played]), [20_000], 250e6, 100)
    for angle in range(3):
        pair = (
            (one * np.exp(1j * angle)).real for one in (direct, demodulate(traces, 250e6, 50e6))
        )
        assert ks_2samp(*pair).pvalue > 1e-3


def test_without_amplifier_noise_points_equal_demodulated_traces():
    lossy = {"coherence": {"t1": 1e-6, "t1_21": 0.5e-6, "t2": 1e-6}, "leakage": 0.2}
    one, other = (open_rack(lossy, {"resonator.noise_density": 0}, name=name) for name in "ab")
    played = shot(FLIP, turn(1, 2.0))
    traces = other.awg.chip.answer(signals_of(other.awg, [played]), [500], 250e6, 100)
    expected = demodulate(traces, 250e6, 50e6)
    np.testing.assert_allclose(points(one, [played], 500).ravel(), expected, atol=1e-7)


def test_a_burst_is_solved_once_for_all_uploads_and_the_cache_is_bounded(monkeypatch):
    rack, solved, solve = open_rack({"noise.flux": 1e-6}), [], propagators.unitaries_of
    monkeypatch.setattr(propagators, "unitaries_of", lambda c: solved.extend(c[0]) or solve(c))
    for seed in range(3):
        rack.awg.chip.seed(seed)
        points(rack, [shot(HALF, n * 1e-7, HALF) for n in range(1, 11)], 100)
    assert len(solved) == 1 + 10
    monkeypatch.setattr(propagators, "_CACHE_BYTES", 5000)
    for _ in range(2):
        points(rack, [shot(HALF, n * 1e-7, HALF) for n in range(1, 11)], 1)
    assert len(solved) > 1 + 10

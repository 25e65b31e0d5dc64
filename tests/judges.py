"""Independent judges: QuTiP, a dense grid, and the binomial law."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import qutip
from scipy.stats import binom

ROOT = Path(__file__).parents[1]
PAPER_STD = 1 / 90e-9
PAPER_DELAYS = [15e-9 + 40e-9 * i for i in range(50)]


def outside_data(name, folder="data"):
    """A data file that is not part of the project. Without it, the test is skipped."""
    path = ROOT.parent / "shared" / folder / name
    if not path.exists():
        pytest.skip(f"the outside data file {name} is not on this machine")
    return path


def reference(section):
    return json.loads(outside_data("reference.json").read_text(encoding="utf-8"))[section]


def holds(region, truth):
    return any(low <= truth <= high for low, high in region)


def assert_binomial(hits, trials, probability, risk=1e-3):
    low, high = binom.interval(1 - risk, trials, probability)
    assert low <= hits <= high, f"{hits} of {trials}, where {low:.0f} to {high:.0f} is expected"


def study(cli, options):
    """400 runs with fields from the prior, whose 95 % regions must hold 92 to 98 % of them."""
    runs = cli(f"run --repeat 400 --seed 2021 --json {options}").objects
    covered = sum(holds(run["credible_95_hz"], run["true_detuning_hz"]) for run in runs)
    bits = [run["information_bits"] for run in runs]
    far = sum(abs(run["detuning_hz"] - run["true_detuning_hz"]) > 1e6 for run in runs)
    # Past the capture that `cli` reads, so that `pytest -s` shows it.
    gained = f"{np.mean(bits):.3f} ± {np.std(bits) / 20:.3f} bits"
    print(f"{options}: {gained}, {covered} covered, {far} far off", file=sys.__stderr__)
    assert_binomial(covered, 400, 0.95, risk=0.005)
    return runs


def jump_operators(levels, gamma_10, gamma_21, gamma_phi):
    rates = [gamma_10, gamma_21, 1.5 * gamma_21][: levels - 1]
    decays = [rate**0.5 * qutip.projection(levels, k, k + 1) for k, rate in enumerate(rates)]
    return [*decays, gamma_phi**0.5 * qutip.num(levels)]


def mesolve_shot(shot, transmon, detuning, tolerance=1e-10, level_2_shift=0.0):
    """Each level's population after a shot's pulses, taken as continuous signals."""
    nano, n, a = 1e-9, qutip.num(4), qutip.destroy(4)

    def drive(t):
        total = 0j
        for pulse in shot.drive:
            u = (t * nano - pulse.start) / pulse.duration
            if 0 <= u <= 1:
                turn = 2 * np.pi * (pulse.frequency - transmon.frequency) * t * nano
                phase = turn + pulse.phase + pulse.twist * (u - 0.5)
                # sin² is three spectral lines, and the drive line has its own gain for each.
                for k, weight in ((0, 0.5), (1, -0.25), (-1, -0.25)):
                    offset = (k + pulse.twist / (2 * np.pi)) / pulse.duration * nano
                    gain = 10 ** (transmon.drive.gain_slope_db_per_ghz * offset / 20)
                    line = np.exp(1j * (phase + 2 * np.pi * k * u))
                    total += pulse.amplitude * weight * gain * line
        return np.pi * transmon.drive.rabi_01 * nano * total

    free = 2 * np.pi * nano * (detuning * n + transmon.anharmonicity / 2 * n * (n - 1))
    free += 2 * np.pi * nano * level_2_shift * qutip.projection(4, 2, 2)
    driven = [free, [a, drive], [a.dag(), lambda t: np.conj(drive(t))]]
    times = transmon.coherence
    rates = np.array([1 / times.t1, 1 / times.t1_21, 2 / times.t2 - 1 / times.t1]) * nano
    rho = qutip.Qobj(np.diag(transmon.thermal_population ** np.arange(4))).unit()
    first, second = shot.drive[0], shot.drive[-1]
    options = {"atol": tolerance, "rtol": tolerance, "nsteps": 10**7}
    for hamiltonian, start, end in [
        (driven, first.start, first.end),
        (free, first.end, second.start),
        (driven, second.start, second.end),
    ]:
        if end > start:
            span = [start / nano, end / nano]
            jumps = jump_operators(4, *rates)
            rho = qutip.mesolve(hamiltonian, rho, span, jumps, options=options).final_state
    return rho.diag().real


def dense_posterior(model, tally, std=PAPER_STD, points=200_001):
    """The paper's method: detunings, weights and bits on one fixed grid."""
    grid = np.linspace(-6 * std, 6 * std, points)
    log_prior = -0.5 * (grid / std) ** 2
    log_posterior = log_prior.copy()
    for probe, counts in tally:
        log_posterior += counts @ np.log(np.maximum(model.probabilities(probe, grid), 1e-12))

    def normalised(logarithm):
        weights = np.exp(logarithm - logarithm.max())
        return weights / weights.sum()

    def entropy(weights):
        return -weights[weights > 0] @ np.log2(weights[weights > 0])

    weights = normalised(log_posterior)
    return grid, weights, entropy(normalised(log_prior)) - entropy(weights)

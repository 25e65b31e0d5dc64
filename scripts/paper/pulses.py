"""The search over (ε, Δ1, Δ2) of both pulses for the best first step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lamalab.arrays import Complexes, Floats
from lamalab.studies import style
from paper.context import Claim, Claims, PaperContext
from paper.ideal import (
    GAIN_LABEL,
    NANO,
    PRIOR,
    TURNS,
    first_stage,
    gaussian_weights,
    listed,
    summed_gain,
)

_DELAYS = NANO * np.array([2.5, 5, 7.5, 10, 12.5, 15, 20, 25, 30, 40, 60])
_STARTS = 60
_FIELDS = PRIOR.std * np.linspace(-5, 5, 401)
_WEIGHTS = gaussian_weights(_FIELDS)
_NEGLIGIBLE = 1e-3  # bits


class Optimum(NamedTuple):
    """The best gain (bits) found at one delay, with the pulses that give it."""

    gain: float
    parameters: Floats
    state: Complexes
    gate: Complexes

    @property
    def unevenness(self) -> float:
        """How far any |U_jk|² is from ⅓. Up to phases, only the Fourier gate has 0."""
        return float(np.abs(np.abs(self.gate) ** 2 - 1 / 3).max())


def pulse_gate(epsilon: float, delta_1: float, delta_2: float) -> Complexes:
    """The paper's two-tone pulse."""
    matrix = np.array([[0, delta_1, 0], [delta_1, 2 * epsilon, delta_2], [0, delta_2, 0]])
    energies, modes = np.linalg.eigh(matrix)
    return (modes * np.exp(-1j * energies)) @ modes.T


def transverse_spin(state: Complexes) -> float:
    """√(⟨Jx⟩² + ⟨Jy⟩²) of a qutrit."""
    return math.sqrt(2) * float(abs(np.vdot(state[1:], state[:-1])))


def search(delay: float, starts: Floats) -> Optimum:
    """Optimise from each row of six starting parameters, and keep the best maximum."""
    turns = np.exp(-2j * np.pi * delay * np.outer(np.arange(3), _FIELDS))

    def tried(six: Floats) -> Optimum:
        state, gate = pulse_gate(*six[:3])[:, 0], pulse_gate(*six[3:])
        gain = summed_gain(np.abs((gate * state) @ turns) ** 2, _WEIGHTS)
        return Optimum(gain, six, state, gate)

    summits = (
        minimize(lambda six: -tried(six).gain, start, method="L-BFGS-B").x for start in starts
    )
    return max(map(tried, summits), key=lambda optimum: optimum.gain)


def pulse_search(context: PaperContext) -> Claims:
    """The optimum at each delay, beside the XY state with Fourier readout."""
    rng = np.random.default_rng(context.seed)
    scouted = [search(delay, rng.uniform(-np.pi, np.pi, (_STARTS, 6))) for delay in _DELAYS]
    # There are many summits, and the best at one delay is a good start at the others.
    optima = [search(delay, np.array([o.parameters for o in scouted])) for delay in _DELAYS]
    best = np.array([optimum.gain for optimum in optima])
    # The state's phases can be moved into the readout gate, so only its magnitudes are found.
    spins = np.array([transverse_spin(np.abs(optimum.state) + 0j) for optimum in optima])
    uneven = np.array([optimum.unevenness for optimum in optima])
    fine = np.linspace(0, _DELAYS[-1], 121)

    with context.figure("pulse-search", style.PAGE, 2.4) as figure:
        gain, spin, gate = panels = figure.subplots(1, 3, sharex=True)
        gain.plot(fine / NANO, _best_xy(fine), color=style.VERMILION, label="XY and Fourier")
        for panel, values in zip(panels, (best, spins, uneven), strict=True):
            panel.plot(_DELAYS / NANO, values, "o", color=style.BLACK, label="best found")
            panel.set_xlabel("Delay (ns)")
        spin.axhline(1, color=style.VERMILION, zorder=0)
        gate.axhline(0, color=style.VERMILION, zorder=0)
        gain.set(ylabel=GAIN_LABEL, ylim=(0, 1))
        spin.set_ylabel(r"$\langle J_{XY}\rangle$")
        gate.set_ylabel("Distance from the Fourier gate")
        gain.legend(loc="lower right")
        style.letter(panels, "First step", "Prepared state", "Readout gate")

    excess = best - _best_xy(_DELAYS)
    yield Claim(
        "On the plateau, no pulses beat the XY state with Fourier readout",
        f"At 60 ns the best found has {best[-1]:.4f} bit, {excess[-1]:+z.4f} from "
        f"it, with ⟨J_XY⟩ = {spins[-1]:.3f} and every |U|² within {uneven[-1]:.3f} of ⅓",
        abs(excess[-1]) < _NEGLIGIBLE,
    )
    beaten, worst = excess > _NEGLIGIBLE, int(excess.argmax())
    yield Claim(
        "That holds at any delay",
        f"Other pulses gain more at {listed(_DELAYS[beaten] / NANO, 'g') or 'no'} ns. At "
        f"{_DELAYS[worst] / NANO:g} ns they give {best[worst]:.3f} bit against "
        f"{best[worst] - excess[worst]:.3f}, with populations "
        f"{listed(np.abs(optima[worst].state) ** 2)} and ⟨J_XY⟩ = {spins[worst]:.2f}",
        not beaten.any(),
    )


def _best_xy(delays: Floats) -> Floats:
    """The gain with Fourier readout and the best direction in the XY plane."""
    stage = first_stage("xy")
    return np.max([stage.gains(delays, turn) for turn in TURNS], axis=0)

"""The ideal states and readout gates, for any number of levels d."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from lamalab.arrays import Complexes
from lamalab.errors import InputError


def xy_state(levels: int) -> Complexes:
    """The spin-(d−1)/2 state that points along x: (1, √2, 1)/2 for a qutrit."""
    weights = [math.comb(levels - 1, k) / 2 ** (levels - 1) for k in range(levels)]
    return np.sqrt(weights).astype(complex)


def balanced_state(levels: int) -> Complexes:
    """(1, …, 1)/√d."""
    return np.full(levels, levels**-0.5, dtype=complex)


def fourier_gate(levels: int) -> Complexes:
    """F|n⟩ = Σ exp(+2πink/d)|k⟩/√d, so that a small positive ωt favours outcome 1."""
    n = np.arange(levels)
    return np.exp(2j * np.pi * np.outer(n, n) / levels) / np.sqrt(levels)


def cat_state(levels: int) -> Complexes:
    """(|0⟩ + |d−1⟩)/√2, which gains phase fastest: the best state per unit of phase time."""
    state = np.zeros(levels, dtype=complex)
    state[[0, -1]] = math.sqrt(0.5)
    return state


def tapered_state(levels: int) -> Complexes:
    """(3, 3, √2)/√20, light in the short-lived level 2: near the best state per shot."""
    weights = np.array([9, 9, 2][:levels])
    return np.sqrt(weights / weights.sum()).astype(complex)


def leaning_state(levels: int) -> Complexes:
    """(√13, √19, √8)/√40, halfway from the XY state to the tapered one."""
    weights = np.array([13, 19, 8][:levels])
    return np.sqrt(weights / weights.sum()).astype(complex)


def splitter_gate(levels: int) -> Complexes:
    """A beam splitter between levels 0 and d−1, which leaves those between alone."""
    gate = np.eye(levels, dtype=complex)
    gate[np.ix_([0, -1], [0, -1])] = fourier_gate(2)
    return gate


def quarter_turn(levels: int) -> Complexes:
    """exp(+iπJy/2) on the spin (d−1)/2, which turns the XY state into |0⟩."""
    ladder = np.diag([math.sqrt(k * (levels - k)) / 2 for k in range(1, levels)], -1)
    spins, axes = np.linalg.eigh(1j * (ladder - ladder.T))
    return (axes * np.exp(0.5j * np.pi * spins)) @ axes.conj().T


def tilted_gate(levels: int) -> Complexes:
    """For a qutrit, between the Fourier gate and the quarter turn.

    Each of the three measures one real vector and a conjugate pair across it. That vector
    is (1, 1, 1) for the Fourier gate, (1, 0, 1) for the quarter turn, and here (2, 1, 2).
    """
    if levels != 3:
        raise InputError("readout: the tilted gate needs 3 levels")
    pair = np.array([1, -4, 1]) / 6 + 0.5j * np.array([1, 0, -1])
    return np.array([pair, np.array([2, 1, 2]) / 3, pair.conj()])


Catalogue = Mapping[str, Callable[[int], Complexes]]
STATES: Catalogue = {
    "xy": xy_state,
    "balanced": balanced_state,
    "cat": cat_state,
    "tapered": tapered_state,
    "leaning": leaning_state,
}
READOUTS: Catalogue = {
    "fourier": fourier_gate,
    "splitter": splitter_gate,
    "quarter-turn": quarter_turn,
    "tilted": tilted_gate,
}


def named_state(name: str, levels: int) -> Complexes:
    """The state vector that a step means by ``name``."""
    return _look_up(STATES, "state", name)(levels)


def named_readout(name: str, levels: int) -> Complexes:
    """The readout gate that a step means by ``name``."""
    return _look_up(READOUTS, "readout", name)(levels)


def _look_up(catalogue: Catalogue, kind: str, name: str) -> Callable[[int], Complexes]:
    if name not in catalogue:
        raise InputError(f"{kind}: {name!r} is unknown; choose from {', '.join(catalogue)}")
    return catalogue[name]

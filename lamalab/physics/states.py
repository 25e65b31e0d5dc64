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


Catalogue = Mapping[str, Callable[[int], Complexes]]
STATES: Catalogue = {"xy": xy_state, "balanced": balanced_state}
READOUTS: Catalogue = {"fourier": fourier_gate}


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

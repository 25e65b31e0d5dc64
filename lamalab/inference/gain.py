"""The information that one more shot is expected to bring."""

from collections.abc import Iterable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from lamalab.arrays import Floats
from lamalab.inference.distribution import Distribution
from lamalab.physics import Model, Probe

_PHASES = 128
_HARMONICS = 24


def expected_gain(model: Model, distribution: Distribution, probes: Iterable[Probe]) -> Floats:
    """H(outcome) − E[H(outcome | ω)] in bits, for each probe.

    Both terms are Fourier series in ωt + α, and the posterior averages each harmonic on its
    own. Harmonics too fast for its cells average to zero, where sampling them would alias.
    """
    heavy = distribution.weights > 1e-9
    detunings, weights = distribution.detunings[heavy], distribution.weights[heavy]
    spacing = distribution.lattice.spacing
    low, high = model.span if model.terms > 1 else (0.0, 0.0)
    at_nodes = model.grid((low + high) / 2 + (high - low) / 2 * chebpts1(model.terms)).basis
    # The weight that each cell lends each node, when a slow function is interpolated from them.
    node_weights = np.linalg.solve(at_nodes, model.grid(detunings).basis) * weights
    circle = np.exp(-2j * np.pi * np.outer(np.arange(_HARMONICS), np.arange(_PHASES)) / _PHASES)
    to_series = circle.conj().T * np.where(np.arange(_HARMONICS), 2, 1) / _PHASES

    gains = []
    for probe in probes:
        fringe = model.fringe(probe)
        resolved = int(np.sum(np.arange(_HARMONICS) * fringe.time * spacing < 0.5))
        turn = np.exp(-1j * (2 * np.pi * fringe.time * detunings + fringe.phase))
        moments = np.zeros((model.terms, _HARMONICS), dtype=complex)
        moments[:, :resolved] = node_weights @ np.vander(turn, resolved, increasing=True)
        series = (fringe.coefficients @ at_nodes).swapaxes(1, 2)  # outcome, node, harmonic
        order = series.shape[-1]
        predicted = (series * moments[:, :order]).sum(axis=(1, 2)).real
        noise = _entropy((series @ circle[:order]).real) @ to_series
        gains.append(_entropy(predicted) - (noise * moments).sum().real)
    return np.maximum(np.array(gains, dtype=float), 0.0)


def _entropy(probabilities: Floats) -> Floats:
    safe = np.maximum(probabilities, 1e-300)
    return -(safe * np.log2(safe)).sum(axis=0)

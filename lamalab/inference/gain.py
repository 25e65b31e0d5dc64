"""The information that one more shot is expected to bring: H(outcome) − E[H(outcome | ω)].

Both terms are Fourier series in θ = ωt + α, and the posterior averages each harmonic on its
own. Harmonics too fast for its cells average to zero, where sampling them would alias.
"""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from lamalab.arrays import Complexes, Floats
from lamalab.inference.distribution import Distribution
from lamalab.physics import Grid, Model, Probe

_SAMPLES = 128  # of the entropy, around the circle
_HARMONICS = 24
_LIGHT = 1e-7  # of the heaviest cell


def expected_gain(model: Model, distribution: Distribution, probes: Iterable[Probe]) -> Floats:
    """In bits, for each probe, with all that the model knows of the pulses and the readout."""
    heavy = distribution.weights > _LIGHT * distribution.weights.max()
    detunings, weights = distribution.detunings[heavy], distribution.weights[heavy]
    weights, spacing = weights / weights.sum(), distribution.lattice.spacing
    at_nodes, shares = _nodes(model, detunings, spacing)
    shares = (shares * weights).astype(complex)
    powers = np.ones((_HARMONICS + 1, len(weights)), dtype=complex)

    gains = []
    for probe in probes:
        fringe = model.fringe(probe)
        resolved = min(len(powers), math.ceil(0.5 / max(fringe.time * spacing, 1e-9)))
        turn = turns(fringe.time, detunings)
        centre = np.angle(turn @ weights)
        turn *= np.exp(-1j * centre)
        for harmonic in range(1, resolved):
            np.multiply(powers[harmonic - 1], turn, out=powers[harmonic])
        moments = np.zeros((len(shares), len(powers)), dtype=complex)
        moments[:, :resolved] = shares @ powers[:resolved].T
        order = np.arange(fringe.coefficients.shape[1])
        series = (fringe.coefficients @ at_nodes).swapaxes(1, 2)  # outcome, node, harmonic
        series = series * np.exp(1j * (centre - fringe.phase) * order)
        predicted = (series * moments[:, order]).sum(axis=(1, 2)).real
        noise = (entropy_series(series, _HARMONICS, 1)[:, 0] * moments).sum().real
        gains.append(entropy(predicted) - noise)
    return np.maximum(np.array(gains, dtype=float), 0.0)


def entropy(probabilities: Floats) -> Floats:
    """In bits, with the outcomes along the first axis."""
    safe = np.maximum(probabilities, 1e-300)
    return -(safe * np.log2(safe)).sum(axis=0)


def entropy_series(series: Complexes, harmonics: int, phases: int) -> Complexes:
    """H(outcome | θ) as a series about each of ``phases`` angles; shape (…, phases, harmonics + 1).

    ``series`` holds the probabilities', as (outcomes, …, harmonic). What the harmonics miss at
    each angle is added to the last one. The error then vanishes with the posterior's width, as
    the gain does; otherwise it would pass for information in every long run.
    """
    sampled = entropy((series @ circle(_SAMPLES, series.shape[-1]).T).real)
    weights = np.where(np.arange(harmonics + 1), 2, 1) / _SAMPLES
    about_zero = np.fft.rfft(sampled)[..., : harmonics + 1].conj() * weights
    turned = about_zero[..., None, :] * circle(phases, harmonics + 1)
    turned[..., -1] += sampled[..., :: _SAMPLES // phases] - turned.sum(axis=-1).real
    return turned


def turns(time: Floats | float, detunings: Floats) -> Complexes:
    """exp(−2πi·time·detuning), from the half angle's tangent, which is much the faster."""
    u = np.tan(-np.pi * time * detunings)
    scale = 2 / (1 + u * u)
    turn = np.empty(u.shape, dtype=complex)
    np.subtract(scale, 1, out=turn.real)
    np.multiply(scale, u, out=turn.imag)
    return turn


@cache
def circle(angles: int, harmonics: int) -> Complexes:
    """exp(−imθ) for evenly spaced θ; shape (angles, harmonics)."""
    return np.exp(-2j * np.pi * np.outer(np.arange(angles), np.arange(harmonics)) / angles)


def _nodes(model: Model, detunings: Floats, spacing: float) -> tuple[Floats, Floats]:
    """The model's basis at a few nodes, and each node's share in each detuning.

    What depends on the detuning only through the pulses is interpolated from these nodes.
    """
    if model.terms == 1:
        return np.ones((1, 1)), np.ones((1, len(detunings)))
    low, high = detunings[0] - spacing / 2, detunings[-1] + spacing / 2
    count = min(model.terms, 4 + math.ceil(model.terms * (high - low) / np.ptp(model.span)))
    nodes = (low + high) / 2 + (high - low) / 2 * chebpts1(count)
    local = [Grid.at(points, (low, high), count).basis for points in (nodes, detunings)]
    return model.grid(nodes).basis, np.linalg.inv(local[0]) @ local[1]

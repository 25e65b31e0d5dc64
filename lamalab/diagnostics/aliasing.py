"""Find schedules that cannot tell two fields inside the prior apart."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.inference import Prior
from lamalab.physics import Model, Probe
from lamalab.protocols.schedule import PendingStep
from lamalab.units import show

_REPHASED = 0.15  # the mean of 1 − cos over the shots, below which a shift goes unseen
_CONFUSED = 0.05  # the Bhattacharyya overlap from which runs land on the alias often
_DIP = 0.5
_MOST_PROBES = 200


def alias_warning(model: Model, prior: Prior, steps: Iterable[PendingStep]) -> CodedWarning | None:
    """A warning if some shift of the field leaves every fringe of ``steps`` about as it was."""
    shots: Counter[Probe] = Counter()
    for step in steps:
        shots[step.probe] += step.shots
    if not 0 < len(shots) <= _MOST_PROBES:
        return None
    return _warning(model, prior, tuple(shots.items()))


@lru_cache(maxsize=8)  # a sweep asks about the same schedule at each of its points
def _warning(
    model: Model, prior: Prior, shots: tuple[tuple[Probe, int], ...]
) -> CodedWarning | None:
    expected = {
        probe._replace(previous=previous): share * count
        for probe, count in shots
        for previous, share in model.previous_shares.items()
    }
    shift = _rephasing_shift(model, prior, expected)
    if shift is None or _overlap(model, prior, expected, shift) < _CONFUSED:
        return None
    return CodedWarning(
        "aliasing_schedule",
        Origin.PLAN,
        f"This schedule aliases: it can hardly tell a detuning from one {show(shift, 'Hz', 3)} "
        "away, and the prior allows both.",
        "Narrow the prior or choose other delays.",
    )


def _rephasing_shift(model: Model, prior: Prior, shots: Mapping[Probe, float]) -> float | None:
    """The smallest shift (Hz) that turns every fringe by nearly whole periods."""
    shares = {gates: model.pulse_share(*gates) for gates in {probe.gates for probe in shots}}
    times = np.array([probe.delay + shares[probe.gates] for probe in shots])
    weights = np.array([n * model.fringe(probe).contrast for probe, n in shots.items()])
    visible = weights > 1e-3 * weights.max()
    times, weights = times[visible], weights[visible]
    if not times.any():
        return None
    # An alias rephases the longest delay too, which leaves few shifts to try.
    width = min(prior.span[1] - prior.span[0], 6 * prior.std)
    shifts = np.arange(1, min(width * times.max(), 5000)) / times.max()
    turns = np.outer(shifts, times)
    slips = turns - np.round(turns)
    nudges = slips @ (weights * times) / (weights @ times**2)
    misses = (1 - np.cos(2 * np.pi * (slips - np.outer(nudges, times)))) @ weights / weights.sum()
    found = (shifts - nudges)[misses < _REPHASED]
    # With no dip halfway to it, a shift is within the peak's own width.
    found = found[(1 - np.cos(np.pi * np.outer(found, times))) @ weights > _DIP * weights.sum()]
    return float(found[0]) if len(found) else None


def _overlap(model: Model, prior: Prior, shots: Mapping[Probe, float], shift: float) -> float:
    """Σ √(p(ω, data)·p(ω + shift, data)) over fields and data: 1 if alike, 0 if distinct."""
    low, high = prior.span
    lower = np.linspace(low, high - shift, 256)
    upper = np.minimum(lower + shift, high)
    whole = np.exp(prior.log_density(np.linspace(low, high, 256))).mean() * (high - low)
    overlap = np.exp((prior.log_density(lower) + prior.log_density(upper)) / 2) / whole
    here, there = model.grid(lower), model.grid(upper)
    for probe, count in shots.items():
        fringe = model.fringe(probe)
        product = np.abs(here.probabilities(fringe) * there.probabilities(fringe))
        overlap *= np.minimum(np.sqrt(product).sum(axis=0), 1.0) ** count
    return float(overlap.mean() * (high - low - shift))

"""Look for the phase that photons from the previous readout add to shots without a reset.

That phase is the same at every delay and depends on the previous outcome, unlike a field's.
"""

import numpy as np
from scipy.special import chdtrc

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.inference.fringes import Fringes
from lamalab.inference.outcome_counts import OutcomeCounts

LEFTOVER_PHOTONS = CodedWarning(
    "leftover_photons",
    Origin.ANALYSIS,
    "The fringes are shifted or weakened at all delays, which can read as a field. Without a "
    "reset, the likely cause is a pause too short for the resonator to empty.",
    "Lengthen readout.restless.pause, or measure it again with {command:calibrate}.",
)

_LOOKS_LIKE_PHOTONS = (Fault.GATES, Fault.TIMING, Fault.SCATTER, Fault.NO_FRINGE)
_CHANCE = 1e-4
_FEWEST_SHOTS = 200
_MOST_PROBES = 3000
_OWN_PHASE = 0.015  # rad; what a healthy chip's gates may add after each outcome
_SHARED_PHASE = 0.1  # rad; what 1/f noise may seem to add to all shots


def shows_photons(observed: OutcomeCounts, detuning: float, fault: Fault | None) -> bool:
    """A score test for a phase after each outcome, with the ``detuning`` (Hz) fitted again.

    Many photons destroy the fringes instead, so a ``fault`` of that kind counts too.
    """
    model = observed.model
    if model.memory is None:
        return False
    if fault in _LOOKS_LIKE_PHOTONS:
        return True
    if observed.shots < _FEWEST_SHOTS:
        return False
    counts = observed.counts
    probes = sorted(counts, key=lambda probe: (-counts[probe].sum(), probe.order))[:_MOST_PROBES]
    seen, fringes = np.array([counts[probe] for probe in probes]), Fringes(model, probes)
    terms = fringes.harmonics([detuning])[..., 0]
    chances = np.maximum(terms.real.sum(axis=2), 1e-3)
    slopes = terms.imag @ np.arange(terms.shape[2])
    scores = (seen * slopes / chances).sum(axis=1)
    information = seen.sum(axis=1) * (slopes**2 / chances).sum(axis=1)

    after = np.array([[probe.previous == n for n in range(model.levels)] for probe in probes])
    weighted = information * fringes.times
    design = after - np.outer(fringes.times, weighted @ after / (weighted @ fringes.times + 1e-300))
    score, fisher = scores @ design, design.T @ (information[:, None] * design)
    healthy = _OWN_PHASE**2 * np.eye(model.levels)
    healthy += _SHARED_PHASE**2 * bool(model.decoherence.noise.flicker)
    covariance = fisher + fisher @ healthy @ fisher + np.eye(model.levels)
    return bool(chdtrc(model.levels, score @ np.linalg.solve(covariance, score)) < _CHANCE)

"""Look for the effect of the previous readout's photons on shots without a reset.

They shift and weaken the fringes equally at every delay, by amounts that depend on the previous
outcome. Neither a field nor lost coherence does that.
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
_OWN_CONTRAST = 0.02  # relative
_REFITTED = 3  # the detuning, and an exponential and a Gaussian decay
_SHARED_PHASE = 0.1  # rad; what 1/f noise may seem to add to all shots


def shows_photons(observed: OutcomeCounts, detuning: float, fault: Fault | None) -> bool:
    """A score test for a phase and a contrast after each outcome, near the ``detuning`` (Hz).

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
    order, chances = np.arange(terms.shape[2]), np.maximum(terms.real.sum(axis=2), 1e-3)
    turned, faded = terms.imag @ order, terms.real @ order**2
    after = [np.array([[p.previous == n] for p in probes]) for n in range(model.levels)]
    times = fringes.times[:, None] / max(fringes.times.max(), 1e-12)
    directions = np.array(
        [turned * times, faded * times, faded * times**2]
        + [change * own for change in (turned, faded) for own in after]
    ).reshape(_REFITTED + 2 * model.levels, -1)
    score = directions @ (seen / chances).ravel()
    fisher = directions * (seen.sum(axis=1, keepdims=True) / chances).ravel() @ directions.T

    # What another detuning or another coherence time can explain does not count.
    shared = np.linalg.solve(fisher[:_REFITTED, :_REFITTED] + np.eye(_REFITTED), fisher[:_REFITTED])
    score = (score - score[:_REFITTED] @ shared)[_REFITTED:]
    fisher = (fisher - fisher[:, :_REFITTED] @ shared)[_REFITTED:, _REFITTED:]
    leaked = model.memory.levels[:, model.levels :].sum(axis=1)
    healthy = np.diag(np.r_[[_OWN_PHASE] * model.levels, _OWN_CONTRAST + leaked / 2] ** 2)
    if model.decoherence.noise.flicker:
        healthy[: model.levels, : model.levels] += _SHARED_PHASE**2
    covariance = fisher + fisher @ healthy @ fisher + np.eye(len(score))
    return bool(chdtrc(len(score), score @ np.linalg.solve(covariance, score)) < _CHANCE)

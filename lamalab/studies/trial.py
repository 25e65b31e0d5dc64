"""Simulated runs: the instruments' protocols and posterior, with outcomes drawn from the model."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.protocols import Owed
from lamalab.settings import MAX_STEPS, SEED_BITS
from lamalab.studies.case import READ_AHEAD, Case

_EVERY_STEP = 1000
CHECKPOINTS = np.unique(
    np.r_[1:_EVERY_STEP, np.geomspace(_EVERY_STEP, MAX_STEPS, 601).round().astype(int)]
)
"""The steps after which a run is recorded: each of the first thousand, then 200 a decade."""
_RECORDED = frozenset(CHECKPOINTS.tolist())


class Trial(NamedTuple):
    """One run. ``history`` has a row at each of the `CHECKPOINTS` and after the last step.

    Its columns are the steps, the shots, the phase time (s) and the information (bits) so far.
    ``error`` (Hz) is the highest peak less the truth, which the 95 % region ``covered`` or not.
    """

    history: Floats
    error: float
    covered: bool
    warnings: tuple[str, ...]


def run_trials(case: Case, indices: Iterable[int]) -> list[Trial]:
    """The runs with these numbers. Each depends on the case, its seed and its number alone."""
    return [_run(case, index) for index in indices]


def _run(case: Case, index: int) -> Trial:
    rng = np.random.default_rng(np.random.SeedSequence(case.settings.seed, spawn_key=(index,)))
    truth = case.true_detuning(rng)
    schedule = case.schedule(int(rng.integers(2**SEED_BITS)))
    posterior, history = schedule.context.posterior, []
    steps, shots, phase_time = 0, 0, 0.0
    while planned := schedule.upcoming(READ_AHEAD):
        for owed, counts in zip(planned, _outcomes(case, planned, truth, rng), strict=True):
            posterior.update(owed.probe, counts)
            schedule.record(counts)
            steps, shots = steps + 1, shots + owed.shots
            phase_time += owed.shots * owed.probe.delay
            if steps in _RECORDED:
                history.append((steps, shots, phase_time, posterior.distribution.information))
    if steps not in _RECORDED:
        history.append((steps, shots, phase_time, posterior.distribution.information))

    warnings = list(schedule.context.warnings)
    if case.precision is not None and not schedule.precision_reached:
        warnings.append("The run ended short of the precision asked for.")
    final = posterior.recomputed()
    covered = any(low <= truth <= high for low, high in final.credible_region())
    error = final.peak.detuning - truth
    return Trial(np.array(history), error, covered, tuple(dict.fromkeys(warnings)))


def _outcomes(case: Case, planned: list[Owed], truth: float, rng: np.random.Generator) -> Integers:
    """Counts per outcome for each planned step."""
    fringes = [case.model.fringe(owed.probe) for owed in planned]
    series = np.array([f.coefficients for f in fringes]) @ case.model.grid(truth).basis[:, 0]
    angles = np.array([2 * math.pi * truth * f.time + f.phase for f in fringes])
    turns = np.exp(-1j * angles[:, None, None] * np.arange(series.shape[-1]))
    chances = np.maximum((series * turns).real.sum(axis=-1), 0.0)
    chances /= chances.sum(axis=1, keepdims=True)
    return rng.multinomial([owed.shots for owed in planned], chances)

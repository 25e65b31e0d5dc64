"""The transitions that a readout causes, from pairs of outcomes in shots without a reset."""

from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.calibration.fits.least_squares import CurveFit, fit_curve
from lamalab.physics.readout_memory import outcome_and_level

_PERCENT = 0.01  # the fit's unit, so that its parameters are about 1
_MOST = 15.0
_MOST_DECAY = 30.0
_MISREAD_PRIOR = 15.0


class TransitionFit(NamedTuple):
    """``curve`` has the chances of leakage, 1 → 0, 0 → 1 and, for a qutrit, 2 → 1 and 1 → 2, in %.

    For a qutrit it ends with the first two of ``level_3_reads_as``, in % too.
    ``measured`` and ``fitted`` hold P(outcome | shot, previous outcome) for the judged shots.
    """

    transitions: Floats
    level_3_reads_as: Floats | None
    curve: CurveFit
    measured: Floats
    fitted: Floats


def fit_transitions(
    counts: Integers, moves: Floats, assignment: Floats, judged: list[int], level_2_decay: float
) -> TransitionFit:
    """Fit a hidden Markov chain of four levels.

    Args:
        counts: Indexed by the previous shot, this shot, the previous outcome and this outcome.
        moves: For each shot, P(level at its readout | level at the end of the readout before).
        assignment: P(outcome | level at the readout's start).
        judged: The shots whose gates are known well enough. The others only mix the levels.
        level_2_decay: The chance of 2 → 1 in a readout, for a qubit, whose shots cannot tell it.
    """
    shots, levels = len(moves), counts.shape[-1]
    follows = counts.sum(axis=(2, 3)) + 1e-9
    follows /= follows.sum(axis=0)
    seen = counts.sum(axis=0)[judged]
    totals = np.maximum(seen.sum(axis=2, keepdims=True), 1)

    def predicted(values: Floats) -> Floats:
        joint = outcome_and_level(_matrix(values, level_2_decay), assignment, _level_3(values))
        chain = np.einsum("ab,ls,bsm->albm", follows, joint.sum(axis=1), moves)
        # Half a step at a time, so that a cycle of shots converges too.
        lazy = (chain.reshape(4 * shots, -1) + np.eye(4 * shots)) / 2
        before = np.linalg.matrix_power(lazy, 2**16).sum(axis=0).reshape(shots, 4)
        left = np.einsum("ab,al,los->bos", follows, before, joint)
        pairs = (left @ moves @ joint.sum(axis=2))[judged]
        return pairs / pairs.sum(axis=2, keepdims=True)

    def residuals(values: Floats) -> Floats:
        # The square root of a count has the same variance whatever its mean.
        misses = 2 * (np.sqrt(seen + 0.375) - np.sqrt(totals * predicted(values) + 0.375))
        # Without leakage the shots say nothing of level 3, which then reads like level 2.
        return np.r_[misses.ravel(), values[5:] / _MISREAD_PRIOR]

    size = 7 if levels == 3 else 3
    upper = [_MOST, _MOST_DECAY, _MOST, _MOST_DECAY, _MOST, 100, 100][:size]
    curve = fit_curve(residuals, [0.5, 3, 0.2, 3, 0.2, 1, 1][:size], (0, upper), weighted=True)
    return TransitionFit(
        _matrix(curve.values, level_2_decay),
        _level_3(curve.values),
        curve,
        seen / totals,
        predicted(curve.values),
    )


def _level_3(values: Floats) -> Floats | None:
    if not len(others := _PERCENT * values[5:]):
        return None
    mixture: Floats = np.r_[others, max(1 - others.sum(), 0.0)]
    return mixture / mixture.sum()


def _matrix(values: Floats, level_2_decay: float) -> Floats:
    """Levels 1 and 2 leak equally, since the outcomes show only the sum."""
    matrix = np.zeros((3, 4))
    matrix[1:, 3], matrix[1, 0], matrix[0, 1], *of_level_2 = _PERCENT * values[:5]
    matrix[2, 1], matrix[1, 2] = of_level_2 or (level_2_decay, 0.0)
    matrix[2, 0] = matrix[2, 1] * matrix[1, 0] / 2  # two decays in one readout
    return matrix + np.eye(3, 4) * (1 - matrix.sum(axis=1, keepdims=True))

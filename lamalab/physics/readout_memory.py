"""The level that a shot starts in when there is no reset, given the outcome of the shot before."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import expm

from lamalab.arrays import Floats
from lamalab.physics.decoherence import Decoherence
from lamalab.physics.pulses import TRANSMON_LEVELS

_LEAKED = TRANSMON_LEVELS - 1
_LONGEST_TYPICAL_DELAY = 2e-6  # s


class ReadoutMemory(NamedTuple):
    """What a long series of Ramsey shots without a reset leaves behind.

    Attributes:
        levels: ``levels[outcome, level]`` is the chance that the next shot starts in ``level``.
        shares: How often each outcome comes up, on average over the probes.
    """

    levels: Floats
    shares: Floats

    @classmethod
    def of(
        cls,
        transitions: Floats,
        assignment: Floats,
        decoherence: Decoherence,
        thermal_population: float,
        pause: float,
        level_3_reads_as: Floats | None = None,
    ) -> Self:
        """For a readout with these ``transitions`` and ``assignment``, and then a ``pause`` (s).

        Both matrices have a row for each level at the readout's start. The columns are the level
        at its end, and the outcome. The gates drive as many levels as there are outcomes.
        ``level_3_reads_as`` is as in `outcome_and_level`.

        Bayes' rule needs each level's probability before the readout. Gates are unitary, so in
        a long series they fill the driven levels evenly, whatever the field is. Only relaxation
        and leakage change that.
        """
        driven = assignment.shape[1]
        joint = outcome_and_level(transitions, assignment, level_3_reads_as)
        joint = joint @ relaxation(decoherence, thermal_population, pause)
        mixing = np.eye(TRANSMON_LEVELS)
        mixing[:driven, :driven] = 1 / driven
        delay = min(decoherence.coherence_time / 2, _LONGEST_TYPICAL_DELAY)
        shot = joint.sum(axis=1) @ mixing @ relaxation(decoherence, 0.0, delay) @ mixing
        before = np.linalg.matrix_power(shot, 1024)[0]
        left = np.einsum("l,los->os", before, joint) + 1e-12 * np.eye(driven, TRANSMON_LEVELS)
        shares = left.sum(axis=1)
        return cls(left / shares[:, None], shares / shares.sum())


def outcome_and_level(
    transitions: Floats, assignment: Floats, level_3_reads_as: Floats | None = None
) -> Floats:
    """P(outcome, level at the readout's end | level at its start); shape (4, outcomes, 4).

    A level that decays early in the readout is read as the lower one, and one that decays late
    is not. So the readout is split into early transitions, a look at the level with the errors
    of overlapping clouds, and late transitions. Leakage counts as early.
    ``level_3_reads_as`` gives level 3's outcomes as a mixture of those of the assignment's rows.
    """
    known, size = len(assignment), TRANSMON_LEVELS
    whole = np.eye(size)
    whole[: len(transitions), : transitions.shape[1]] = transitions
    for level in range(len(transitions), size):  # level k decays about k times as fast as level 1
        decay = 1 - (1 - whole[level - 1, level - 2]) ** (level / (level - 1))
        whole[level, level - 1 : level + 1] = decay, 1 - decay
    # The clouds' overlap misreads 0 and 1 equally often, so the excess is early decay.
    early_share = (assignment[1, 0] - assignment[0, 1]) / max(whole[1, 0], 1e-9)
    early = float(np.clip(early_share, 0.2, 0.8)) * whole
    early[:, _LEAKED] = whole[:, _LEAKED]
    np.fill_diagonal(early, 0.0)
    early += np.diag(1 - early.sum(axis=1))
    # By default, a level that the readout was not calibrated on reads like the highest one.
    reads_as = np.eye(known)[np.minimum(np.arange(size), known - 1)]
    if level_3_reads_as is not None:
        reads_as[_LEAKED] = level_3_reads_as
    look = reads_as @ _stochastic(np.linalg.pinv(early[:known] @ reads_as) @ assignment)
    late = _stochastic(np.linalg.pinv(early) @ whole)
    return np.einsum("lm,mo,ms->los", early, look, late)


def relaxation(decoherence: Decoherence, thermal_population: float, time: float) -> Floats:
    """[j, k] is the chance that level j has become level k after ``time`` (s) without drive."""
    down = decoherence.decay_rates(TRANSMON_LEVELS)[1:]
    rates = np.diag(down, -1) + np.diag(down * thermal_population, 1)
    moved: Floats = expm((rates - np.diag(rates.sum(axis=1))) * time)
    return moved


def _stochastic(matrix: Floats) -> Floats:
    """The nearest rows of probabilities. Noise in a calibration can leave small negative ones."""
    positive = np.maximum(matrix, 1e-12)
    return positive / positive.sum(axis=1, keepdims=True)

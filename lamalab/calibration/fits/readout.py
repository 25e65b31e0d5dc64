"""The readout fit: how well single shots of two or three states are told apart."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.clouds import Mixture, cloud_plot
from lamalab.coded_warning import CodedWarning, Origin

_FOLDS = 5
_FEWEST_SHOTS, _ENOUGH_SHOTS = 20, 200
_LEAST_CONTRAST = 0.2
_PLAINLY_BETTER = 3.0  # standard errors


def fit_readout(shots: Sequence[Complexes], names: Sequence[str] = "012") -> tuple[Finding, Floats]:
    """The fidelity, and P(assigned | prepared), from shots that the classifier has not seen."""
    totals = np.array([len(group) for group in shots])
    if (fewest := totals.min()) < _FEWEST_SHOTS:
        raise FitError(
            f"each state needs at least {_FEWEST_SHOTS} shots; "
            f"|{names[int(totals.argmin())]}⟩ has {fewest}"
        )
    for name, group in zip(names, shots, strict=False):
        if (group == group[0]).all():
            raise FitError(f"all shots of |{name}⟩ are the same point; these are no single shots")
    prepared = np.arange(len(shots)).repeat(totals)
    by_clouds, by_vote = _held_out(shots)
    gains = (1.0 * (by_vote == prepared) - (by_clouds == prepared)) / totals[prepared]
    voted = gains.sum() > _PLAINLY_BETTER * np.linalg.norm(gains)
    counts = np.zeros((len(shots), len(shots)))
    np.add.at(counts, (prepared, by_vote if voted else by_clouds), 1)

    matrix = counts / totals[:, None]
    hits = (counts.diagonal() + 1) / (totals + 2)  # so that no errors do not mean no error bar
    std = math.sqrt((hits * (1 - hits) / totals).sum()) / len(shots)
    warnings = coinciding(matrix, totals, names) or _readout_warnings(matrix, names, voted)
    if fewest < _ENOUGH_SHOTS:
        cause = f"With only {fewest} shots of a state, the matrix is a rough one."
        warnings.append(CodedWarning("few_readout_shots", Origin.ANALYSIS, cause))
    figures = {"assignment_fidelity": MeasuredValue(matrix.diagonal().mean(), std)}
    plot = cloud_plot(shots, None if voted else Mixture.fit(shots), "", names)
    return Finding(figures, (plot,), tuple(warnings)), matrix


def coinciding(matrix: Floats, shots: Integers, names: Sequence[str] = "012") -> list[CodedWarning]:
    """A warning for each two states whose rows of an assignment matrix hardly differ."""
    return [
        CodedWarning(
            "clouds_coincide",
            Origin.ANALYSIS,
            f"The clouds of |{names[one]}⟩ and |{names[other]}⟩ coincide, or nearly: the two "
            "cannot be told apart.",
            "Check the preparing pulses and the readout's frequency and power.",
        )
        for one, other in itertools.combinations(range(len(matrix)), 2)
        if np.abs(matrix[one] - matrix[other]).sum() / 2
        < _LEAST_CONTRAST + 2 / math.sqrt(min(shots[one], shots[other]))
    ]


def _held_out(shots: Sequence[Complexes]) -> Integers:
    """Every shot's state, by Gaussian clouds and by its neighbours, both from the other folds."""
    points = np.concatenate(shots)
    folds = [_folds(group) for group in shots]
    assigned = np.empty((2, len(points)), dtype=int)
    for fold in range(_FOLDS):
        seen = [group[each != fold] for group, each in zip(shots, folds, strict=True)]
        mixture, held = Mixture.fit(seen), np.concatenate(folds) == fold
        assigned[:, held] = mixture.classify(points[held]), mixture.vote(seen, points[held])
    return assigned


def _folds(group: Complexes) -> Integers:
    """Shots take turns, but copies of one stay together: a copy is no unseen shot."""
    _, first, which = np.unique(group, return_index=True, return_inverse=True)
    return first.argsort().argsort()[which] % _FOLDS


def _readout_warnings(matrix: Floats, names: Sequence[str], voted: bool) -> list[CodedWarning]:
    warnings, worst = [], int(matrix.diagonal().argmin())
    if (share := matrix[worst, worst]) < 0.6:
        cause = f"Only {share:.0%} of the shots of |{names[worst]}⟩ are told right."
        warnings.append(CodedWarning("poor_assignment", Origin.ANALYSIS, cause))
    if voted:
        warnings.append(
            CodedWarning(
                "non_gaussian_clouds",
                Origin.ANALYSIS,
                "The shots do not form one Gaussian cloud a state, so each was assigned by its "
                "neighbours.",
                "Look at the plot for leakage or a drifting phase.",
            )
        )
    return warnings

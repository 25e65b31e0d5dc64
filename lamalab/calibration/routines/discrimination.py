"""Find the clouds, the assignment matrix and the thermal population."""

import math
from collections.abc import Iterator

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import SEQUENCE
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.clouds import Mixture, cloud_plot
from lamalab.calibration.fits.least_squares import CurveFit, fit_curve
from lamalab.calibration.fits.readout import coinciding
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.prediction import pearson, transfers
from lamalab.calibration.routines.qubit_fallback import as_qubit
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import discriminate, locate
from lamalab.control.transmon import REGIONS
from lamalab.physics import TwoTone, thermal_populations

# The last one moves only what is in |1⟩ at rest, which tells that from the readout's errors.
_TRANSITIONS: tuple[tuple[int, ...], ...] = ((), (0,), (0, 1), (1,))
_PI = (TwoTone(math.pi / 2, 0.0), TwoTone(0.0, math.pi / 2))
_ROUNDS = 30_000
_WORTHWHILE_BITS = 0.02


def discrimination(context: RoutineContext) -> Acquiring[Finding]:
    """The matrix counts from the level at the readout's start, so preparation is taken out."""
    levels, duration = context.transmon.levels, context.selective_duration
    sequences = _TRANSITIONS if levels == 3 else _TRANSITIONS[:2]
    shots = [
        context.sequence(*(context.rotation(each, math.pi, duration) for each in sequence))
        for sequence in sequences
    ]
    settings = {SEQUENCE: np.arange(float(len(shots)))}
    points = yield from context.acquire(Sweep(settings, shots, _ROUNDS, _view))
    try:
        return _finding(context, points, levels)
    except FitError as error:
        if levels == 2:
            raise
        try:
            qubit = _finding(context, points[:2], 2)
        except FitError:
            raise error from None
    return as_qubit(qubit, "its cloud coincides with another level's in the readout")


def _finding(context: RoutineContext, points: Complexes, levels: int) -> Finding:
    mixture, repeats = Mixture.fit(list(points[:levels])), points.shape[1]
    plot = cloud_plot(list(points[:levels]), mixture, "V")
    narrow, wide = np.linalg.eigvalsh(mixture.covariances[0])
    noise = math.sqrt((narrow + wide) / 2)
    readout = context.transmon.readout.replace(
        centres=mixture.means.tolist(),
        noise=noise,
        assignment=np.eye(levels).tolist(),
        regions=None,
    )
    outcomes = (discriminate(row, readout, levels) for row in points)
    measured = np.array([np.bincount(row, minlength=levels) for row in outcomes]) / repeats
    if alike := coinciding(measured[:levels], np.full(levels, repeats)):
        raise FitError(alike[0], plot)

    moves = np.array([_transfer(context, each, levels) for each in _TRANSITIONS[: len(points)]])
    curve = _separate(measured, moves, repeats, float(mixture.shares[0, 1]))
    thermal, assignment = float(curve.values[0]), _matrix(curve.values, levels, 0.5 / repeats)
    fidelity_std = curve.std_of(lambda values: values[1:].sum() / levels)
    figures = {
        "assignment_fidelity": MeasuredValue(assignment.trace() / levels, fidelity_std),
        "thermal_population": MeasuredValue(thermal, curve.stds[0]),
        "noise": MeasuredValue(noise, unit="V"),
    }
    changes: dict[str, object] = {
        "thermal_population": thermal,
        "readout.centres": readout.centres,
        "readout.noise": noise,
        "readout.assignment": assignment.round(6).tolist(),
        "readout.regions": None,
    }
    if levels == 3:
        prepared = moves[:3] @ thermal_populations(thermal, 4)
        regions = _regions([locate(row, readout) for row in points[:3]], prepared)
        gain = math.log2(_contrast(regions) / _contrast(assignment)) / 2
        figures["bits_from_regions"] = MeasuredValue(round(gain, 3))
        changes["readout.regions"] = regions.round(6).tolist() if gain > _WORTHWHILE_BITS else None
    return Finding(figures, (plot,), tuple(_warnings(wide / narrow, thermal)), changes)


def _warnings(elongation: float, thermal: float) -> Iterator[CodedWarning]:
    if elongation > 2:
        cause = "The clouds are elongated, so the nearest centre is not the best guess."
        yield CodedWarning("elongated_clouds", Origin.ANALYSIS, cause)
    if thermal > 0.1:
        cause = f"{thermal:.0%} of the shots start excited."
        yield CodedWarning(
            "excited_at_rest", Origin.ANALYSIS, cause, "Lengthen readout.reset_time."
        )


def _view(rows: Complexes) -> Plot:
    return cloud_plot(list(rows[:3]), None, "V")


def _transfer(context: RoutineContext, sequence: tuple[int, ...], levels: int) -> Floats:
    """P(level at the readout | level at rest). Higher levels count with the highest usable one."""
    moves = np.eye(4)
    if pulses := [_PI[transition] for transition in sequence]:
        moves = transfers(context.transmon, pulses, context.selective_duration, context.on_grid(0))
    return np.add.reduceat(moves, np.arange(levels))


def _separate(measured: Floats, moves: Floats, repeats: int, in_cloud_1: float) -> CurveFit:
    """Fit the thermal population and the ways to misread a level.

    A qubit's outcomes cannot tell the two apart, so its thermal population is the share
    ``in_cloud_1`` of the shots at rest. Its likelihood depends on their sum alone.
    """
    levels = measured.shape[1]

    def residuals(values: Floats) -> Floats:
        predicted = moves @ thermal_populations(values[0], 4) @ _matrix(values, levels)
        prior = (values[0] - in_cloud_1) / (0.1 * in_cloud_1 + 1e-3)
        return np.r_[pearson(measured, predicted, repeats).ravel(), [prior] * (levels == 2)]

    start = [0.01, *measured[:levels][~np.eye(levels, dtype=bool)]]
    return fit_curve(residuals, start, (0, [0.45, *[1] * (len(start) - 1)]), weighted=True)


def _matrix(values: Floats, levels: int, floor: float = 0.0) -> Floats:
    matrix = np.zeros((levels, levels))
    matrix[~np.eye(levels, dtype=bool)] = np.maximum(values[1:], floor)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def _regions(found: list[np.ndarray], populations: Floats) -> Floats:
    """P(region | level), from the regions found after each of three preparations."""
    seen = np.array([np.bincount(each, minlength=REGIONS) / len(each) for each in found])
    matrix = np.maximum(np.linalg.solve(populations, seen), 0.5 / len(found[0]))
    return matrix / matrix.sum(axis=1, keepdims=True)


def _contrast(matrix: Floats) -> float:
    """The Fisher information on the populations, where they are equal."""
    return float((matrix.var(axis=0) / matrix.mean(axis=0)).sum())

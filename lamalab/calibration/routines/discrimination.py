"""Find the three clouds, the assignment matrix and the thermal population."""

import math

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import (
    SEQUENCE,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.clouds import Mixture, cloud_plot
from lamalab.calibration.fits.least_squares import CurveFit, fit_curve
from lamalab.calibration.fits.readout import coinciding
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.prediction import pearson, shares, transfers
from lamalab.control import locate
from lamalab.control.transmon import REGIONS
from lamalab.physics import TwoTone, thermal_populations

# The last one moves only what is in |1⟩ at rest, which parts that from the readout's errors.
_TRANSITIONS: tuple[tuple[int, ...], ...] = ((), (0,), (0, 1), (1,))
_PI = (TwoTone(math.pi / 2, 0.0), TwoTone(0.0, math.pi / 2))
_ROUNDS = 10  # through the four sequences, so that a drift touches all alike
_OFF_DIAGONAL = ~np.eye(3, dtype=bool)
_WORTHWHILE_BITS = 0.02


def discrimination(context: RoutineContext) -> Acquiring[Finding]:
    """The matrix counts from the level at the readout's start, so preparation is taken out."""
    shots = [
        context.sequence(
            *(context.rotation(each, math.pi, context.selective_duration) for each in sequence)
        )
        for sequence in _TRANSITIONS
    ]
    rows = yield from context.acquire(
        Sweep({SEQUENCE: np.tile(np.arange(4.0), _ROUNDS)}, shots * _ROUNDS, 3000, _view)
    )
    points = np.array([rows[first::4].ravel() for first in range(4)])
    mixture, repeats = Mixture.fit(list(points[:3])), points.shape[1]
    plot = cloud_plot(list(points[:3]), mixture, "V")
    narrow, wide = np.linalg.eigvalsh(mixture.covariances[0])
    noise = math.sqrt((narrow + wide) / 2)
    readout = context.transmon.readout.replace(
        centres=mixture.means.tolist(), noise=noise, regions=None
    )
    measured = shares(points, context.transmon.replace(readout=readout))
    if alike := coinciding(measured[:3], np.full(3, repeats)):
        raise FitError(alike[0], plot)

    moves = np.array([_transfer(context, sequence) for sequence in _TRANSITIONS])
    curve = _separate(measured, moves, repeats)
    thermal, assignment = float(curve.values[0]), _matrix(curve.values, floor=0.5 / repeats)
    regions = _regions(
        [locate(row, readout) for row in points[:3]], moves[:3] @ thermal_populations(thermal, 4)
    )
    gain = math.log2(_contrast(regions) / _contrast(assignment)) / 2
    fidelity = MeasuredValue(
        assignment.trace() / 3, curve.std_of(lambda values: values[1:].sum() / 3)
    )
    warnings = []
    if wide > 2 * narrow:
        warnings.append("The clouds are elongated, so the nearest centre is not the best guess.")
    if thermal > 0.1:
        warnings.append(f"{thermal:.0%} of the shots start excited; lengthen readout.reset_time.")
    return Finding(
        {
            "assignment_fidelity": fidelity,
            "thermal_population": MeasuredValue(thermal, curve.stds[0]),
            "noise": MeasuredValue(noise, unit="V"),
            "bits_from_regions": MeasuredValue(round(gain, 3)),
        },
        (plot,),
        tuple(warnings),
        {
            "thermal_population": thermal,
            "readout.centres": readout.centres,
            "readout.noise": noise,
            "readout.assignment": assignment.round(6).tolist(),
            "readout.regions": regions.round(6).tolist() if gain > _WORTHWHILE_BITS else None,
        },
    )


def _view(rows: Complexes) -> Plot:
    return cloud_plot([rows[n::4].ravel() for n in range(min(len(rows), 3))], None, "V")


def _transfer(context: RoutineContext, sequence: tuple[int, ...]) -> Floats:
    """P(level at the readout | level at rest), with the pulses' decay and leakage."""
    if not sequence:
        return np.add.reduceat(np.eye(4), [0, 1, 2])
    pulses = [_PI[transition] for transition in sequence]
    return transfers(context.transmon, pulses, context.selective_duration, context.on_grid(0))[-1]


def _separate(measured: Floats, moves: Floats, repeats: int) -> CurveFit:
    """Fit the thermal population and the six ways to misread a level."""

    def residuals(values: Floats) -> Floats:
        predicted = moves @ thermal_populations(values[0], 4) @ _matrix(values)
        return pearson(measured, predicted, repeats).ravel()

    start = [0.01, *measured[:3][_OFF_DIAGONAL]]
    return fit_curve(residuals, start, (0, [0.45, *[1] * 6]), weighted=True)


def _matrix(values: Floats, floor: float = 0.0) -> Floats:
    matrix = np.zeros((3, 3))
    matrix[_OFF_DIAGONAL] = np.maximum(values[1:], floor)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def _regions(found: list[np.ndarray], populations: Floats) -> Floats:
    """P(region | level), from the regions found after each of three preparations."""
    seen = np.array([np.bincount(each, minlength=REGIONS) / len(each) for each in found])
    matrix = np.maximum(np.linalg.solve(populations, seen), 0.5 / len(found[0]))
    return matrix / matrix.sum(axis=1, keepdims=True)


def _contrast(matrix: Floats) -> float:
    """The Fisher information on the populations, where they are equal."""
    return float((matrix.var(axis=0) / matrix.mean(axis=0)).sum())

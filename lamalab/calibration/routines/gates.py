"""Tune the two tones' amplitudes on the very gates that measurements use."""

from functools import partial

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import (
    COUNT,
    SEQUENCE,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import fit_curve
from lamalab.calibration.plots import Axis, Plot
from lamalab.calibration.routines.prediction import misfit, pearson, shares, shares_plot, transfers
from lamalab.control import Shot
from lamalab.physics import TwoTone, thermal_populations

_AXES = (
    Axis("Preparation gates in a row"),
    Axis("Preparation gates, with the 1-2 tone's sign alternating"),
    Axis("Readout gates in a row"),
)
_COUNTS = np.arange(1.0, 11.0)
_NUDGE, _SETTLED = 1e-4, 2e-3
_DOUBTFUL, _WORST = 0.02, 0.06


def gates(context: RoutineContext) -> Acquiring[Finding]:
    """Repeat each gate, which multiplies its errors, and fit both tones' true strengths.

    The gates are solved from the description, so correcting its Rabi frequencies tunes all.
    """
    solved = context.compiler.gates
    first, last = solved.preparation("xy"), solved.readout("fourier")
    # Repeating one gate multiplies only the error that both tones share; this one, their ratio's.
    mirrored = first._replace(phase_12=first.phase_12 + np.pi)
    trains = [pair * (len(_COUNTS) // 2) for pair in ([first] * 2, [first, mirrored], [last] * 2)]

    def view(points: Complexes) -> Plot:
        train = (len(points) - 1) // len(_COUNTS)
        measured = shares(points[train * len(_COUNTS) :], context.transmon)
        return shares_plot(_AXES[train], _COUNTS, measured)

    settings = {SEQUENCE: np.arange(3.0).repeat(len(_COUNTS)), COUNT: np.tile(_COUNTS, 3)}
    shots = [_shot(context, train[: int(count)]) for train in trains for count in _COUNTS]
    points = yield from context.acquire(Sweep(settings, shots, 2000, view))
    measured, repeats = shares(points, context.transmon), points.shape[1]

    # The master equation is costly, so it is linearised, and solved again only after a step.
    scales, predict = np.ones(2), partial(_predict, context, trains)
    for _ in range(5):
        base = predict(scales)
        slopes = (
            np.stack([predict(scales + step) - base for step in _NUDGE * np.eye(2)], -1) / _NUDGE
        )
        residuals = partial(_residuals, measured, base, slopes, repeats)
        curve = fit_curve(residuals, [0, 0], (-0.05, 0.05), weighted=True)
        scales = scales + curve.values
        if np.abs(curve.values).max() < _SETTLED:
            break
    predicted = base + slopes @ curve.values
    parts = zip(_AXES, np.split(measured, 3), np.split(predicted, 3), strict=True)
    plots = tuple(shares_plot(along, _COUNTS, *both) for along, *both in parts)
    reduced, miss = misfit(measured, predicted, repeats)
    cause = f"trains of gates miss the model by {miss:.3f} r.m.s."
    if miss > _WORST:
        raise FitError(
            f"{cause}; run the Rabi and Ramsey routines first, or lengthen drive.gate_duration",
            *plots,
        )
    rabis = {
        f"rabi_{tone}": MeasuredValue(
            scales[n] * context.rabi(n), curve.stds[n] * context.rabi(n), "Hz"
        )
        for n, tone in enumerate(("01", "12"))
    }
    return Finding(
        rabis | {"reduced_chi_square": reduced},
        plots,
        (f"The pulses may be distorted: {cause}",) * (miss > _DOUBTFUL),
        {f"drive.{name}": figure.value for name, figure in rabis.items()},
    )


def _shot(context: RoutineContext, train: list[TwoTone]) -> Shot:
    compiler, period = context.compiler, context.transmon.drive.gate_duration + context.on_grid(0)
    tones = tuple(
        tone for at, gate in enumerate(train) for tone in compiler.tones(gate, at * period)
    )
    return compiler.measured(tones, tones[-1].end)


def _predict(context: RoutineContext, trains: list[list[TwoTone]], scales: Floats) -> Floats:
    """Each outcome's probability after each train, if the tones are ``scales`` too strong."""
    transmon, moves = context.transmon, []
    for train in trains:
        real = [
            gate._replace(area_01=gate.area_01 * scales[0], area_12=gate.area_12 * scales[1])
            for gate in train
        ]
        moves.append(transfers(transmon, real, transmon.drive.gate_duration, context.on_grid(0)))
    at_rest = thermal_populations(transmon.thermal_population, 4)
    return np.concatenate(moves) @ at_rest @ np.array(transmon.readout.assignment)


def _residuals(
    measured: Floats, base: Floats, slopes: Floats, repeats: int, step: Floats
) -> Floats:
    return pearson(measured - slopes @ step, base, repeats).ravel()

"""Tune both tones' amplitudes, and find the drive line's slope, on the measurements' own gates."""

import math
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import COUNT, DELAY, PHASE, SEQUENCE
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.ramsey_shots import (
    RamseyTrace,
    complex_fringes,
    ramsey_sweep,
    standard_error,
)
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import CurveFit, fit_curve
from lamalab.calibration.plots import Axis, Plot
from lamalab.calibration.routines.prediction import (
    misfit,
    pearson,
    shares,
    shares_plot,
    train_populations,
)
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import Shot, assignment_matrix
from lamalab.physics import TwoTone

_COUNTS = np.arange(1.0, 11.0)
_RAMSEY_DELAY = 0.5e-6  # s
# The parameters are each tone's relative error, the slope's error (dB/GHz) and f01's (Hz),
# in units that turn a gate by about as much.
_UNITS = np.array([1, 1, 400, 3e7])
_NUDGE, _SETTLED, _LINEAR, _LARGEST_STEP = 1e-4, 3e-3, 0.02, 0.05
_MOST_STEPS = 8
_SLOPE_PRIOR = 20.0  # dB/GHz
_SIGNIFICANT = 2.0  # standard errors of a change of the slope
_WARNING_MISFIT, _WORST_MISFIT = 0.02, 0.06


@dataclass(frozen=True, eq=False)
class _GateTrains:
    """The trains as they were played, their outcomes' shares, and f01's mean shift meanwhile."""

    context: RoutineContext
    trains: dict[Axis, list[TwoTone]]
    measured: Floats
    repeats: int
    detuning: MeasuredValue
    duration: float

    def predict(self, values: Floats) -> Floats:
        """Each outcome's probability after each train."""
        transmon, (first, second, slope, shift) = self.context.transmon, values * _UNITS
        populations = [
            train_populations(
                transmon,
                [_scaled(gate, 1 + first, 1 + second) for gate in train],
                self.context.on_grid(0),
                transmon.drive.gain_slope_db_per_ghz + slope,
                self.detuning.value + shift,
                self.duration,
            )
            for train in self.trains.values()
        ]
        assignment = assignment_matrix(transmon.readout, transmon.usable_levels)
        # A level that the readout has no cloud for reads like the highest that it has.
        return np.concatenate(populations) @ assignment[np.arange(4).clip(0, len(assignment) - 1)]

    def step(self, values: Floats, base: Floats, slopes: Floats, slope_prior: float) -> CurveFit:
        """The best change of ``values``, where the prediction is ``base + slopes @ change``."""
        priors = np.array([1, 1, slope_prior, self.detuning.std]) / _UNITS

        def residuals(change: Floats) -> Floats:
            misses = pearson(self.measured - slopes @ change, base, self.repeats)
            return np.r_[misses.ravel(), (values + change) / priors]

        return fit_curve(residuals, np.zeros(4), weighted=True)


def gates(context: RoutineContext) -> Acquiring[Finding]:
    """Repeat each gate, which multiplies its errors, and fit the drive that explains the trains.

    The gates are solved from the description, so correcting its drive tunes all of them.
    """
    played = yield from _measure(context)
    # The master equation is costly, so it is linearised, and solved again only after a step.
    values, slopes, moved = np.zeros(4), np.zeros(0), math.inf
    for attempt in range(_MOST_STEPS):
        base = played.predict(values)
        if moved > _LINEAR:
            nudged = [played.predict(values + nudge) for nudge in _NUDGE * np.eye(4)]
            slopes, moved = (np.stack(nudged, -1) - base[..., None]) / _NUDGE, 0.0
        curve = played.step(values, base, slopes, _SLOPE_PRIOR)
        size = np.abs(curve.values).max()
        if size < _SETTLED or attempt == _MOST_STEPS - 1:
            break
        values, moved = values + curve.values * min(_LARGEST_STEP / size, 1), moved + size

    described = context.transmon.drive.gain_slope_db_per_ghz
    change, std = (values + curve.values)[2] * _UNITS[2], curve.stds[2] * _UNITS[2]
    slope = MeasuredValue(described + change, std, "dB/GHz")
    if abs(change) < _SIGNIFICANT * std:
        curve, change = played.step(values, base, slopes, 1e-3), 0.0
    predicted, scales = base + slopes @ curve.values, 1 + values + curve.values

    split = (np.split(each, len(played.trains)) for each in (played.measured, predicted))
    parts = zip(played.trains, *split, strict=True)
    plots = tuple(shares_plot(along, _COUNTS, *both) for along, *both in parts)
    reduced, miss = misfit(played.measured, predicted, played.repeats)
    cause = f"trains of gates miss the model by {miss:.3f} r.m.s."
    if miss > _WORST_MISFIT:
        raise FitError(
            f"{cause}; run the Rabi and Ramsey routines first, or lengthen drive.gate_duration",
            *plots,
        )
    rabis = {
        name: MeasuredValue(scales[n] * context.rabi(n), curve.stds[n] * context.rabi(n), "Hz")
        for n, name in enumerate(("rabi_01", "rabi_12")[: context.transmon.usable_levels - 1])
    }
    distorted = CodedWarning(
        "distorted_pulses",
        Origin.ANALYSIS,
        f"The pulses may be distorted: {cause}",
        "Look for reflections or compression in the drive line, or lengthen drive.gate_duration.",
    )
    return Finding(
        rabis | {"gain_slope": slope, "reduced_chi_square": reduced},
        plots,
        (distorted,) if miss > _WARNING_MISFIT else (),
        {f"drive.{name}": figure.value for name, figure in rabis.items()}
        | {"drive.gain_slope_db_per_ghz": round(described + change, 2)},
    )


def _trains(context: RoutineContext) -> dict[Axis, list[TwoTone]]:
    """Each train multiplies another error."""
    solved, pairs = context.compiler.gates, len(_COUNTS) // 2
    first, last = solved.preparation("xy"), solved.readout("fourier")

    def turned(phase_01: float, phase_12: float) -> TwoTone:
        return first._replace(
            phase_01=first.phase_01 + phase_01, phase_12=first.phase_12 + phase_12
        )

    # A gate and its inverse cancel but for their phase error, which the line's slope causes.
    undone = [turned(np.pi / 2, np.pi / 2), *[first, turned(np.pi, np.pi)] * pairs][:-1]
    trains = {
        Axis("Preparation gates in a row"): [first] * len(_COUNTS),
        Axis("Readout gates in a row"): [last] * len(_COUNTS),
        Axis("Preparation gates, forwards and back"): undone,
    }
    if context.transmon.usable_levels == 3:  # this one shows the ratio of the two tones
        trains[Axis("Preparation gates, 1-2 tone alternating")] = [first, turned(0, np.pi)] * pairs
    return trains


def _measure(context: RoutineContext) -> Acquiring[_GateTrains]:
    """A detuning turns a train much as the line's slope does, so Ramsey shots run alongside."""
    transmon, trains = context.transmon, _trains(context)
    shots = [_shot(context, train[: int(count)]) for train in trains.values() for count in _COUNTS]
    delay = min(_RAMSEY_DELAY, transmon.decoherence().coherence_time / 2)
    delays = np.array([context.on_grid(0), context.on_grid(delay)])
    ramsey = ramsey_sweep(context, [RamseyTrace(0, transmon.frequency, delays)], 1, None)

    def view(points: Complexes) -> Plot:
        return shares_plot(next(iter(trains)), _COUNTS, shares(points[: len(_COUNTS)], transmon))

    before, after = np.full(len(shots), np.nan), np.ones(len(ramsey.shots))
    settings = {
        SEQUENCE: np.r_[np.arange(len(trains)).repeat(len(_COUNTS)), len(trains) * after],
        COUNT: np.r_[np.tile(_COUNTS, len(trains)), np.nan * after],
        **{column: np.r_[before, ramsey.settings[column]] for column in (DELAY, PHASE)},
    }
    data = yield from context.acquire_with_times(
        Sweep(settings, [*shots, *ramsey.shots], 2000, view)
    )
    fringes = complex_fringes(data.points[len(shots) :])
    means, per_radian = fringes.mean(axis=1), 1 / (2 * np.pi * np.ptp(delays))
    detuning = MeasuredValue(
        per_radian * float(np.angle(means[1] * means[0].conj())),
        per_radian * min(standard_error(fringes) * math.hypot(*1 / (np.abs(means) + 1e-300)), 1),
    )
    measured = shares(data.points[: len(shots)], transmon)
    return _GateTrains(context, trains, measured, data.points.shape[1], detuning, data.duration)


def _shot(context: RoutineContext, train: list[TwoTone]) -> Shot:
    compiler, period = context.compiler, context.transmon.drive.gate_duration + context.on_grid(0)
    tones = tuple(
        tone for at, gate in enumerate(train) for tone in compiler.tones(gate, at * period)
    )
    return compiler.measured(tones, tones[-1].end)


def _scaled(gate: TwoTone, first: float, second: float) -> TwoTone:
    return gate._replace(area_01=gate.area_01 * first, area_12=gate.area_12 * second)

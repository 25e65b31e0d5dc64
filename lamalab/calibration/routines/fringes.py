"""The last check: do the fringes follow the likelihood that measurements will use?"""

import math
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import DELAY, DETUNING, SEQUENCE
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep, SweepData
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.envelope import detuning_grid
from lamalab.calibration.lasting_warnings import lasting_warning
from lamalab.calibration.plots import Axis, Plot
from lamalab.calibration.routines.prediction import misfit, shares, shares_plot
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import Compiler, Transmon, build_model
from lamalab.physics import Probe
from lamalab.physics.quasi_static_noise import REFERENCE_AVERAGING_TIME
from lamalab.units import show

_STATES = {"xy": "XY", "balanced": "balanced"}
_DELAYS, _PERIODS, _ROUNDS = 60, 3, 800
_WARNING_MISFIT, _WORST_MISFIT = 0.01, 0.02
_UNSTEADY = {"frequency_jumps", "excess_drift", "mains_pickup", "flux_line_unsettled"}
_BEATING = {"parity_beat", "level_2_unusable"}  # a large splitting reaches the 0-1 transition too
_LIFETIME_FACTORS = (0.35, 0.5, 0.7, 1.4, 2.0, 2.8)
_FEWEST_BLOCK_ROUNDS = 12
_LEAST_REACH = 400e3  # Hz
_WANDER = 18  # 1/f amplitudes: four standard deviations of a day's wander


class _CheckedFringe(NamedTuple):
    state: str
    detuning: float
    delays: Floats

    @property
    def along(self) -> Axis:
        detuning = show(self.detuning, "Hz", 3)
        return Axis(f"Delay, {_STATES[self.state]} state detuned by {detuning}", "s")

    @property
    def probes(self) -> list[Probe]:
        return [Probe(delay, state=self.state) for delay in self.delays.tolist()]


def fringes(context: RoutineContext) -> Acquiring[Finding]:
    """Moving both tones stands for a field, during the pulses too.

    A slow fringe tests frequencies and decoherence; a fast one of the other sign, the pulses.
    Nothing is fitted but f01 in each second, which is what a measurement fits too. If that does
    not fit, other lifetimes are tried, since a real transmon's T1 changes within minutes.
    """
    transmon = context.transmon
    t2_star = min(transmon.decoherence().coherence_time, context.longest_delay)
    bottom, top = transmon.operating_point.reach
    slow = -min(_PERIODS / t2_star, top / 2)
    fast = min(0.25 / transmon.drive.gate_duration, -bottom / 2)
    both = [_plan(context, *each) for each in zip(_STATES, (slow, fast), strict=True)]
    data = yield from context.acquire_with_times(_sweep(context, both))
    predicted, shift = _predict(context, transmon, both, data, t2_star)

    measured, warnings = shares(data.points, transmon), []
    if (miss := _worst_miss(measured, predicted, data)) > _WARNING_MISFIT:
        others = {
            factor: _predict(context, _with_lifetimes(transmon, factor), both, data, t2_star)
            for factor in _LIFETIME_FACTORS
        }
        factor = min(others, key=lambda factor: ((measured - others[factor][0]) ** 2).sum())
        if _worst_miss(measured, others[factor][0], data) < miss / 2:
            predicted, shift = others[factor]
            warnings.append(_t1_changed(factor))
    halves = list(zip(np.split(measured, 2), np.split(predicted, 2), strict=True))
    plots = tuple(shares_plot(f.along, f.delays, *h) for f, h in zip(both, halves, strict=True))
    squares, misses = zip(*(misfit(*half, data.points.shape[1]) for half in halves), strict=True)
    cause = f"the fringes miss the likelihood by {max(misses):.3f} r.m.s. beyond their noise"
    # Where the cause is known, calibrating again would not help, so the runs warn instead.
    unsteady = bool(_UNSTEADY & context.warning_codes)
    if max(misses) > _WORST_MISFIT * (3 if unsteady or _BEATING & context.warning_codes else 1):
        raise FitError(f"{cause}, so its error bars would not hold; calibrate again", *plots)
    if max(misses) > _WARNING_MISFIT:
        cause = f"Runs of many shots will have error bars that are too small: {cause}."
        warnings.append(lasting_warning("likelihood_misfit", cause))
    changes = {}
    if not unsteady and abs(shift.value) > _largest_expected_shift(transmon, shift, t2_star):
        if abs(shift.value) > 0.5 / t2_star + _WANDER * transmon.flicker:
            cause = f"the fringes miss the likelihood: f01 is {shift} from where it was found"
            raise FitError(f"{cause}; run ramsey-01 again", *plots)
        changes["frequency_std"] = math.hypot(transmon.frequency_std, shift.value)
        warnings.append(
            CodedWarning(
                "frequency_moved",
                Origin.ANALYSIS,
                f"f01 is {show(shift.value, 'Hz', 2)} from where Ramsey found it, which its noise "
                "does not explain. That is added to frequency_std.",
                "To move the field's zero there, repeat {option:routine=ramsey-01}.",
            )
        )
    figures = {f"{name}_reduced_chi_square": x for name, x in zip(_STATES, squares, strict=True)}
    return Finding(figures | {"shift": shift}, plots, tuple(warnings), changes)


def _worst_miss(measured: Floats, predicted: Floats, data: SweepData) -> float:
    halves = zip(np.split(measured, 2), np.split(predicted, 2), strict=True)
    return max(misfit(*half, data.points.shape[1])[1] for half in halves)


def _with_lifetimes(transmon: Transmon, factor: float) -> Transmon:
    """Both lifetimes ``factor`` times as long, with the pure dephasing as it was."""
    times = transmon.coherence
    dephasing = max(1 / times.t2 - 1 / (2 * times.t1), 1e-3 / times.t1)
    t1, t1_21 = factor * times.t1, factor * times.t1_21
    changed = times.replace(t1=t1, t1_21=t1_21, t2=1 / (dephasing + 1 / (2 * t1)))
    return transmon.replace(coherence=changed)


def _t1_changed(factor: float) -> CodedWarning:
    return CodedWarning(
        "t1_changed",
        Origin.ANALYSIS,
        f"The fringes fit only with a T1 about {factor:g} times the one that was measured, so T1 "
        "has changed during the calibration. The measured one is kept.",
        "If runs fail their model check, repeat {option:routine=relaxation}.",
    )


def _largest_expected_shift(transmon: Transmon, shift: MeasuredValue, t2_star: float) -> float:
    errors = 4 * math.hypot(transmon.frequency_std, shift.std)
    return max(math.hypot(errors, _WANDER * transmon.flicker), 0.02 / t2_star)


def _plan(context: RoutineContext, state: str, detuning: float) -> _CheckedFringe:
    span = min(_PERIODS / abs(detuning), context.longest_delay)
    delays = np.array([context.on_grid(delay) for delay in np.linspace(0, span, _DELAYS)])
    return _CheckedFringe(state, detuning, delays)


def _sweep(context: RoutineContext, both: list[_CheckedFringe]) -> Sweep:
    transmon, gates = context.transmon, context.compiler.gates
    shots = [
        Compiler(transmon.replace(frequency=transmon.frequency - each.detuning), gates).shot(probe)
        for each in both
        for probe in each.probes
    ]

    def view(points: Complexes) -> Plot:
        return shares_plot(both[0].along, both[0].delays, shares(points[:_DELAYS], transmon))

    settings = {
        DELAY: np.concatenate([each.delays for each in both]),
        SEQUENCE: np.arange(2.0).repeat(_DELAYS),
        DETUNING: np.repeat([each.detuning for each in both], _DELAYS),
    }
    return Sweep(settings, shots, _ROUNDS, view)


def _predict(
    context: RoutineContext,
    transmon: Transmon,
    both: list[_CheckedFringe],
    data: SweepData,
    t2_star: float,
) -> tuple[Floats, MeasuredValue]:
    """Each setting's probabilities, averaged over the likeliest f01 of each block; and its mean."""
    rounds = data.points.shape[1]
    blocks = round(min(data.duration / REFERENCE_AVERAGING_TIME, rounds / _FEWEST_BLOCK_ROUNDS))
    parts = np.array_split(data.points, max(blocks, 1), axis=1)
    shifts = detuning_grid(max(1.5 / t2_star, _LEAST_REACH), 8 * t2_star)
    span = (both[0].detuning + 2 * shifts[0], both[1].detuning + 2 * shifts[-1])
    gates, averaging_time = context.compiler.gates, data.duration / len(parts)
    model = build_model(transmon, gates, span, averaging_time=averaging_time)
    table = np.array(
        [
            grid.probabilities(model.fringe(probe))
            for each in both
            for grid in [model.grid(each.detuning + shifts)]
            for probe in each.probes
        ]
    )
    counts = np.array([shares(part, transmon).ravel() * part.shape[1] for part in parts])
    scores = counts @ np.log(table.clip(1e-9)).reshape(-1, len(shifts))
    best, weights = scores.argmax(axis=1), counts.sum(axis=1) / counts.sum()
    predicted = table[..., best] @ weights
    slopes = np.gradient(table, shifts, axis=2)[..., best]
    information = rounds * (slopes**2 / table[..., best].clip(1e-9)).sum(axis=(0, 1)) @ weights
    std = math.hypot(information**-0.5, (shifts[1] - shifts[0]) / math.sqrt(12 * len(parts)))
    return predicted, MeasuredValue(float(shifts[best] @ weights), std, "Hz")

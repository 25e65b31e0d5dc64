"""The last check: do the qutrit's fringes follow the likelihood that measurements will use?"""

import math
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import (
    DELAY,
    DETUNING,
    SEQUENCE,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.plots import Axis, Plot
from lamalab.calibration.routines.prediction import misfit, shares, shares_plot
from lamalab.control import Compiler, build_model
from lamalab.physics import Probe
from lamalab.units import show

_STATES, _NAMES = ("xy", "balanced"), ("XY", "balanced")
_DELAYS, _PERIODS = 60, 3
_DOUBTFUL, _WORST = 0.01, 0.02
_DRIFTS = np.linspace(-0.5, 0.5, 201)  # in units of 1/T2
_NO_DRIFT = len(_DRIFTS) // 2


class _Fringe(NamedTuple):
    """Outcomes' shares by delay, with a prediction for each drift of f01."""

    along: Axis
    delays: Floats
    measured: Floats
    predicted: Floats
    repeats: int

    def misfit(self, drift: int) -> tuple[MeasuredValue, float]:
        return misfit(self.measured, self.predicted[drift], self.repeats)


def fringes(context: RoutineContext) -> Acquiring[Finding]:
    """Moving both tones stands for a field, during the pulses too.

    A slow fringe tests frequencies and decoherence; a fast one of the other sign, the pulses.
    Nothing is fitted, unless a small drift of f01, which any change of field makes, is needed.
    """
    transmon = context.transmon
    span = min(transmon.coherence.t2, context.longest_delay)
    drifts, (bottom, top) = _DRIFTS / span, transmon.operating_point.reach
    slow = yield from _measure(context, 0, -min(_PERIODS / span, top / 2), drifts)
    fast = yield from _measure(
        context, 1, min(0.25 / transmon.drive.gate_duration, -bottom / 2), drifts
    )
    at = _NO_DRIFT
    if slow.misfit(at)[1] > _DOUBTFUL:
        at = int(((slow.predicted - slow.measured) ** 2).sum(axis=(1, 2)).argmin())
    both = (slow, fast)
    plots = tuple(shares_plot(f.along, f.delays, f.measured, f.predicted[at]) for f in both)
    squares, misses = zip(*(each.misfit(at) for each in both), strict=True)
    cause = f"the fringes miss the likelihood by {max(misses):.3f} r.m.s. beyond their noise"
    if max(misses) > _WORST:
        raise FitError(f"{cause}, so its error bars would not hold; calibrate again", *plots)
    warnings = []
    if max(misses) > _DOUBTFUL:
        warnings.append(f"Runs of many shots will be surer than they should be: {cause}.")
    if at != _NO_DRIFT:
        warnings.append(
            f"f01 is {show(drifts[at], 'Hz', 2)} from where Ramsey found it. That is added to "
            "frequency_std; to move the field's zero there, run ramsey-01."
        )
    return Finding(
        {f"{state}_reduced_chi_square": x for state, x in zip(_STATES, squares, strict=True)},
        plots,
        tuple(warnings),
        {"frequency_std": math.hypot(transmon.frequency_std, drifts[at])},
    )


def _measure(
    context: RoutineContext, state: int, detuning: float, drifts: Floats
) -> Acquiring[_Fringe]:
    transmon, gates = context.transmon, context.compiler.gates
    span = min(_PERIODS / abs(detuning), context.longest_delay)
    delays: Floats = np.array([context.on_grid(delay) for delay in np.linspace(0, span, _DELAYS)])
    probes = [Probe(delay, state=_STATES[state]) for delay in delays.tolist()]
    compiler = Compiler(transmon.replace(frequency=transmon.frequency - detuning), gates)
    along = Axis(f"Delay, {_NAMES[state]} state detuned by {show(detuning, 'Hz', 3)}", "s")

    def view(points: Complexes) -> Plot:
        return shares_plot(along, delays, shares(points, transmon))

    fixed = {SEQUENCE: np.full(_DELAYS, float(state)), DETUNING: np.full(_DELAYS, detuning)}
    shots = [compiler.shot(probe) for probe in probes]
    points = yield from context.acquire(Sweep({DELAY: delays, **fixed}, shots, 800, view))
    reach = abs(detuning) + 2 * drifts[-1]
    model = build_model(transmon, gates, (-reach, reach))
    predicted = np.array([model.probabilities(probe, detuning + drifts) for probe in probes])
    measured = shares(points, transmon)
    return _Fringe(along, delays, measured, np.moveaxis(predicted, -1, 0), points.shape[1])

"""Find a transition's Rabi frequency by sweeping a pulse's amplitude."""

import math

import numpy as np

from lamalab.calibration.acquisition.columns import AMPLITUDE
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue, UnusableLevel2
from lamalab.calibration.fits.least_squares import projected
from lamalab.calibration.fits.oscillation import Oscillation, find_oscillation
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.views import signal_view, with_fit
from lamalab.physics import MEAN_ENVELOPE

_TURNS = 4


def rabi(transition: int, context: RoutineContext) -> Acquiring[Finding]:
    """Set the Rabi frequency at full scale; sweep again if the described one was far off."""
    try:
        return (yield from _finding(transition, context))
    except FitError as error:
        if transition:
            cause = f"in the 1-2 Rabi sweep, {str(error).rstrip('.')}"
            raise UnusableLevel2(cause, Finding(plots=error.plots)) from None
        raise


def _finding(transition: int, context: RoutineContext) -> Acquiring[Finding]:
    described, key = context.rabi(transition), "drive.rabi_12" if transition else "drive.rabi_01"
    oscillation, plot = yield from _measure(context, transition, described)
    if not 0.6 < oscillation.frequency.value / described < 1.4:
        oscillation, plot = yield from _measure(context, transition, oscillation.frequency.value)
    found = oscillation.frequency
    if oscillation.warnings:
        cause = f"the oscillation, at about {found}, is not clean; check {key}"
        raise FitError(f"{cause}. {oscillation.warnings[0]}", plot)
    ratio = MeasuredValue(found.value / described, found.std / described)
    figures = {"rabi_frequency": found, "ratio_to_described": ratio}
    return Finding(figures, (plot,), changes={key: found.value})


def _measure(
    context: RoutineContext, transition: int, expected: float
) -> Acquiring[tuple[Oscillation, Plot]]:
    """The pulse is so long that Stark shifts are small, and that full scale is enough."""
    mean = MEAN_ENVELOPE["sin2"]
    stretch = max(2, math.ceil(_TURNS / (expected * mean * context.selective_duration)))
    pulse = context.rotation(transition, 0, stretch * context.selective_duration)
    # Against the time that each area takes at full scale, the oscillation has the Rabi frequency.
    times, area = np.linspace(0, _TURNS / expected, 61), pulse.duration * mean
    amplitudes = np.minimum(times / area, 1)
    shots = [
        context.sequence(*context.excite(transition), pulse._replace(amplitude=amplitude))
        for amplitude in amplitudes.tolist()
    ]
    view = signal_view(AMPLITUDE, amplitudes)
    points = yield from context.acquire(Sweep({AMPLITUDE: amplitudes}, shots, 300, view))
    try:
        oscillation = find_oscillation(times, projected(points.mean(axis=1)))
    except FitError:
        cause = "the signal does not oscillate with the amplitude; run the spectroscopy first"
        raise FitError(cause, view(points)) from None
    return oscillation, with_fit(view(points), oscillation.line[0] / area, oscillation.line[1])

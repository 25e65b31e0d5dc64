"""Find a transition's Rabi frequency by sweeping a pulse's amplitude."""

import math

import numpy as np

from lamalab.calibration.acquisition.columns import (
    AMPLITUDE,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import projected
from lamalab.calibration.fits.oscillation import Oscillation, find_oscillation
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.views import signal_view, with_fit
from lamalab.physics import MEAN_ENVELOPE

_TURNS = 4


def rabi(transition: int, context: RoutineContext) -> Acquiring[Finding]:
    """Set the Rabi frequency at full scale; sweep again if the described one was far off."""
    described, key = context.rabi(transition), "drive.rabi_12" if transition else "drive.rabi_01"
    swing, plot = yield from _measure(context, transition, described)
    if not 0.6 < swing.frequency.value / described < 1.4:
        swing, plot = yield from _measure(context, transition, swing.frequency.value)
    found = swing.frequency
    if swing.warnings:
        cause = f"the swing, at about {found}, is doubtful; check {key}"
        raise FitError(f"{cause}. {swing.warnings[0]}", plot)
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
    # Against the time that each area takes at full scale, the swing has the Rabi frequency.
    times, area = np.linspace(0, _TURNS / expected, 61), pulse.duration * mean
    amplitudes = np.minimum(times / area, 1)
    shots = [
        context.sequence(*context.excite(transition), pulse._replace(amplitude=amplitude))
        for amplitude in amplitudes.tolist()
    ]
    view = signal_view(AMPLITUDE, amplitudes)
    points = yield from context.acquire(Sweep({AMPLITUDE: amplitudes}, shots, 300, view))
    try:
        swing = find_oscillation(times, projected(points.mean(axis=1)))
    except FitError:
        cause = "the signal does not swing with the amplitude; run the spectroscopy first"
        raise FitError(cause, view(points)) from None
    return swing, with_fit(view(points), swing.line[0] / area, swing.line[1])

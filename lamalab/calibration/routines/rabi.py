"""Find a transition's Rabi frequency by sweeping a pulse's amplitude."""

import math

import numpy as np

from lamalab.calibration.bench import Acquiring, Bench
from lamalab.calibration.columns import (
    AMPLITUDE,
)
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.curve import projected
from lamalab.calibration.fits.oscillation import Oscillation, find_oscillation
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.views import signal_view, with_fit
from lamalab.calibration.sweeps import Sweep
from lamalab.physics import MEAN_ENVELOPE

_TURNS = 4


def rabi(transition: int, bench: Bench) -> Acquiring[Finding]:
    """Set the Rabi frequency at full scale; sweep again if the described one was far off."""
    described, key = bench.rabi(transition), "drive.rabi_12" if transition else "drive.rabi_01"
    swing, plot = yield from _measure(bench, transition, described)
    if not 0.6 < swing.frequency.value / described < 1.4:
        swing, plot = yield from _measure(bench, transition, swing.frequency.value)
    found = swing.frequency
    if swing.doubts:
        cause = f"the swing, at about {found}, is doubtful; check {key}"
        raise FitError(f"{cause}. {swing.doubts[0]}", plot)
    ratio = MeasuredValue(found.value / described, found.std / described)
    figures = {"rabi_frequency": found, "ratio_to_described": ratio}
    return Finding(figures, (plot,), changes={key: found.value})


def _measure(bench: Bench, transition: int, expected: float) -> Acquiring[tuple[Oscillation, Plot]]:
    """The pulse is so long that Stark shifts are small, and that full scale is enough."""
    mean = MEAN_ENVELOPE["sin2"]
    stretch = max(2, math.ceil(_TURNS / (expected * mean * bench.careful_duration)))
    pulse = bench.turn(transition, 0, stretch * bench.careful_duration)
    # Against the time that each area takes at full scale, the swing has the Rabi frequency.
    times, area = np.linspace(0, _TURNS / expected, 61), pulse.duration * mean
    amplitudes = np.minimum(times / area, 1)
    shots = [
        bench.in_a_row(*bench.excite(transition), pulse._replace(amplitude=amplitude))
        for amplitude in amplitudes.tolist()
    ]
    view = signal_view(AMPLITUDE, amplitudes)
    points = yield from bench.acquire(Sweep({AMPLITUDE: amplitudes}, shots, 300, view))
    try:
        swing = find_oscillation(times, projected(points.mean(axis=1)))
    except FitError:
        cause = "the signal does not swing with the amplitude; run the spectroscopy first"
        raise FitError(cause, view(points)) from None
    return swing, with_fit(view(points), swing.line[0] / area, swing.line[1])

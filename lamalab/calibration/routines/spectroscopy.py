"""Find a transition by sweeping a long, weak pulse across it."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.calibration.acquisition.columns import (
    BIAS,
    FREQUENCY,
)
from lamalab.calibration.acquisition.context import SAFE_RESET, Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue, UnusableLevel2
from lamalab.calibration.fits.least_squares import direction, projected
from lamalab.calibration.fits.lines import LineFit, fit_line
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.views import signal_view, with_fit
from lamalab.units import show

PROBE_ANGLE = 0.7 * math.pi
"""This rotation gives one clear peak even if the Rabi frequency is off by a factor of two."""

_STEPS = (40, 200)  # on either side: first near the believed frequency, then far around it


def spectroscopy(transition: int, context: RoutineContext) -> Acquiring[Finding]:
    """Set f01, or the anharmonicity, to within a small part of the linewidth."""
    believed = context.frequency(transition)
    if not (transition or context.transmon.calibrated):
        context = context.with_reset(SAFE_RESET)
    for steps in _STEPS:
        frequencies = around(context, believed, steps)
        if transition:  # from |1⟩, the 0-1 line is as strong as the one looked for
            frequencies = frequencies[
                frequencies < context.frequency(0) - 4 / context.selective_duration
            ]
        try:
            line, plot = yield from find_line(context, transition, frequencies, 200)
            break
        except FitError as error:
            failure = error
    else:
        reach = show(np.ptp(around(context, 0, steps)) / 2, "Hz", 2)
        if transition:
            raise UnusableLevel2(
                f"in the 1-2 spectrum {failure}, within ±{reach} of {show(believed, 'Hz')}; the "
                "drive line may not reach it, or the readout may not tell level 2 from level 1",
                Finding(plots=failure.plots),
            )
        raise FitError(
            f"{failure}, within ±{reach} of {show(believed, 'Hz')}; check the described "
            "frequency, the drive line and its local oscillator",
            *failure.plots,
        )
    centre = line.centre
    changes = {"frequency": centre.value, "frequency_std": centre.std}
    return Finding(
        {"frequency": centre, "shift": MeasuredValue(centre.value - believed, centre.std, "Hz")},
        (plot,),
        changes={"anharmonicity": centre.value - context.frequency(0)} if transition else changes,
    )


def around(context: RoutineContext, centre: float, steps: int) -> Floats:
    """Frequencies on either side of ``centre``, about seven to the linewidth."""
    return centre + np.arange(-steps, steps + 1) / (5 * context.selective_duration)


def find_line(
    context: RoutineContext,
    transition: int,
    frequencies: Floats,
    repeats: int,
    bias: float | None = None,
) -> Acquiring[tuple[LineFit, Plot]]:
    """Take a spectrum at those ``frequencies`` that the AWG reaches, and fit its line."""
    probe = context.rotation(transition, PROBE_ANGLE, context.selective_duration)
    shots = {
        frequency: context.sequence(
            *context.excite(transition), probe._replace(frequency=frequency)
        )
        for frequency in frequencies.tolist()
    }
    shots = {frequency: shot for frequency, shot in shots.items() if context.can_play(shot)}
    if len(shots) < 20:
        raise FitError("the AWG cannot play this spectrum")
    frequencies = np.array(list(shots))
    settings = {} if bias is None else {BIAS: np.full(len(shots), bias)}
    view = signal_view(FREQUENCY, frequencies)
    shown = view if bias is None else None  # the flux routine shows its arc instead
    points = yield from context.acquire(
        Sweep({**settings, FREQUENCY: frequencies}, list(shots.values()), repeats, shown)
    )
    means = points.mean(axis=1)
    noise = (points / direction(means)).real.std(axis=1) / math.sqrt(points.shape[1])
    try:
        line = fit_line(frequencies, projected(means), noise)
    except FitError as error:
        raise FitError(str(error), view(points)) from None
    return line, with_fit(view(points), frequencies, line.model.real, line.centre.value)

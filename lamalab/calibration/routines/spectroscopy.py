"""Find a transition by sweeping a long, weak pulse across it."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.calibration.bench import Acquiring, Bench
from lamalab.calibration.columns import (
    BIAS,
    FREQUENCY,
)
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.curve import direction, projected
from lamalab.calibration.fits.lines import Line, fit_line
from lamalab.calibration.plots import Plot
from lamalab.calibration.routines.views import signal_view, with_fit
from lamalab.calibration.sweeps import Sweep
from lamalab.units import show

_ANGLE = 0.7 * math.pi  # leaves one peak if the Rabi frequency is off by a factor of two
_STEPS = (40, 200)  # on either side: first near the believed frequency, then far around it


def spectroscopy(transition: int, bench: Bench) -> Acquiring[Finding]:
    """Set f01, or the anharmonicity, to within a small part of the linewidth."""
    believed = bench.frequency(transition)
    for steps in _STEPS:
        frequencies = around(bench, believed, steps)
        if transition:  # from |1⟩, the 0-1 line is as strong as the one looked for
            frequencies = frequencies[frequencies < bench.frequency(0) - 4 / bench.careful_duration]
        try:
            line, plot = yield from find_line(bench, transition, frequencies, 200)
            break
        except FitError as error:
            failure = error
    else:
        reach = show(np.ptp(around(bench, 0, steps)) / 2, "Hz", 2)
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
        changes={"anharmonicity": centre.value - bench.frequency(0)} if transition else changes,
    )


def around(bench: Bench, centre: float, steps: int) -> Floats:
    """Frequencies on either side of ``centre``, about seven to the linewidth."""
    return centre + np.arange(-steps, steps + 1) / (5 * bench.careful_duration)


def find_line(
    bench: Bench,
    transition: int,
    frequencies: Floats,
    repeats: int,
    bias: float | None = None,
) -> Acquiring[tuple[Line, Plot]]:
    """Take a spectrum at those ``frequencies`` that the AWG reaches, and fit its line."""
    probe = bench.turn(transition, _ANGLE, bench.careful_duration)
    shots = {
        frequency: bench.in_a_row(*bench.excite(transition), probe._replace(frequency=frequency))
        for frequency in frequencies.tolist()
    }
    shots = {frequency: shot for frequency, shot in shots.items() if bench.can_play(shot)}
    if len(shots) < 20:
        raise FitError("the AWG cannot play this spectrum")
    frequencies = np.array(list(shots))
    settings = {} if bias is None else {BIAS: np.full(len(shots), bias)}
    view = signal_view(FREQUENCY, frequencies)
    shown = view if bias is None else None  # the flux routine shows its arc instead
    points = yield from bench.acquire(
        Sweep({**settings, FREQUENCY: frequencies}, list(shots.values()), repeats, shown)
    )
    means = points.mean(axis=1)
    noise = (points / direction(means)).real.std(axis=1) / math.sqrt(points.shape[1])
    try:
        line = fit_line(frequencies, projected(means), noise)
    except FitError as error:
        raise FitError(str(error), view(points)) from None
    return line, with_fit(view(points), frequencies, line.model.real, line.centre.value)

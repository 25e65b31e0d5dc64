"""Pin a transition's frequency down, with its sign, and find its dephasing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lamalab.arrays import Complexes
from lamalab.calibration.acquisition.columns import (
    DELAY,
    FREQUENCY,
    PHASE,
)
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.least_squares import projected
from lamalab.calibration.fits.oscillation import find_oscillation
from lamalab.calibration.fits.ramsey import lifetime
from lamalab.calibration.plots import Plot, Series
from lamalab.calibration.routines.views import SIGNAL, axis
from lamalab.units import show

_DELAYS, _PERIODS = 64, 8
_GROWTH = 6
_LABELS = ("phase advanced", "phase retarded")


@dataclass(frozen=True, eq=False)
class _Pass:
    frequency: MeasuredValue
    rate: MeasuredValue
    power: float
    plot: Plot


def ramsey(transition: int, context: RoutineContext) -> Acquiring[Finding]:
    """Lengthen the trace until the fringe decays, correcting the drive's frequency each time."""
    span = _PERIODS * context.transmon.drive.gate_duration
    found = yield from _measure(context, transition, context.frequency(transition), span, 100)
    last = False
    while not last:
        before, rate = found.frequency, found.rate
        seen = rate.value * span > 0.5 and rate.value > 4 * rate.std
        leeway, span = 0.25 / span, 2 / rate.value if seen else _GROWTH * span
        last, span = seen or span >= context.longest_delay, min(span, context.longest_delay)
        found = yield from _measure(context, transition, before.value, span, 500 if last else 100)
        jump = found.frequency.value - before.value
        noise = math.hypot(before.std, found.frequency.std)
        if abs(jump) > leeway + 6 * noise:
            raise FitError(
                f"the frequency moved by {show(jump, 'Hz')} between two traces: it drifts, or the "
                "drive's I and Q are exchanged",
                found.plot,
            )
    if abs(jump) > 4 * noise:  # the frequency wanders by more than one trace's error tells
        found = replace(found, frequency=found.frequency._replace(std=abs(jump)))
    return _finding(context, transition, found)


def _finding(context: RoutineContext, transition: int, found: _Pass) -> Finding:
    frequency, decay = found.frequency, lifetime(found.rate)
    shift = MeasuredValue(frequency.value - context.frequency(transition), frequency.std, "Hz")
    figures = {"frequency": frequency, "shift": shift}
    if transition:
        std = math.hypot(frequency.std, context.transmon.frequency_std)
        anharmonicity = MeasuredValue(frequency.value - context.frequency(0), std, "Hz")
        figures = {"anharmonicity": anharmonicity, **figures, "decay_time": decay}
        return Finding(figures, (found.plot,), changes={"anharmonicity": anharmonicity.value})
    if not decay.std < 0.25 * decay.value:
        cause = f"the fringe hardly decays within the {show(context.longest_delay, 's')} at hand"
        raise FitError(cause, found.plot)
    limit = 2 * context.transmon.coherence.t1
    if decay.value > 1.1 * limit + 4 * decay.std:
        cause = f"T2 is {decay}, which is over twice T1; run the relaxation routine first"
        raise FitError(cause, found.plot)
    warning = (
        f"The fringe decays as exp(−(t/T2)^{found.power:.1f}), while the likelihood takes it to "
        "be exponential."
    )
    return Finding(
        figures | {"t2": decay},
        (found.plot,),
        (warning,) * (abs(found.power - 1) > 0.25),
        {
            "frequency": frequency.value,
            "frequency_std": frequency.std,
            "coherence.t2": min(decay.value, 0.999 * limit),
        },
    )


def _measure(
    context: RoutineContext, transition: int, drive: float, span: float, repeats: int
) -> Acquiring[_Pass]:
    """Two fringes, with the second pulse's phase turned by ±2πDt: at D − δ and at D + δ.

    Each is the difference of two traces half a turn apart, which removes relaxation's baseline.
    """
    step = max(context.on_grid(span / _DELAYS), context.rack.limits.grid)
    delays = context.on_grid(0) + step * np.arange(_DELAYS)
    delays = delays[delays <= context.longest_delay]
    artificial = _PERIODS / (_DELAYS * step)
    turn = 2 * np.pi * artificial * delays
    phases = (np.outer(turn, [1, 1, -1, -1]) + np.pi * np.array([0, 1, 0, 1])).ravel() % (2 * np.pi)
    half = context.rotation(transition, math.pi / 2, context.transmon.drive.gate_duration)
    half = half._replace(frequency=drive)
    shots = [
        context.sequence(*context.excite(transition), half, delay, half._replace(phase=phase))
        for delay, phase in zip(delays.repeat(4).tolist(), phases.tolist(), strict=True)
    ]

    def view(points: Complexes) -> Plot:
        means = points[: len(points) // 4 * 4].mean(axis=1)
        both = projected(means[::2] - means[1::2]).reshape(-1, 2).T if len(means) else ()
        series = (Series(delays[: len(y)], y, "points", n, _LABELS[n]) for n, y in enumerate(both))
        return Plot(axis(DELAY), SIGNAL, tuple(series))

    settings = {DELAY: delays.repeat(4), PHASE: phases, FREQUENCY: np.full(len(shots), drive)}
    plot = view((yield from context.acquire(Sweep(settings, shots, repeats, view))))
    try:
        slow, fast = (find_oscillation(trace.x, trace.y) for trace in plot.series)
    except FitError as error:
        raise FitError(str(error), plot) from None
    lines = (Series(*fringe.line, "line", n) for n, fringe in enumerate((slow, fast)))
    plot = Plot(plot.x, plot.y, (*plot.series, *lines))
    if warnings := slow.warnings + fast.warnings:
        raise FitError(f"the fringe is doubtful. {warnings[0]}", plot)
    std = math.hypot(slow.frequency.std, fast.frequency.std) / 2
    if (
        abs((slow.frequency.value + fast.frequency.value) / 2 - artificial)
        > 6 * std + artificial / 100
    ):
        raise FitError(
            "the two fringes do not settle the detuning's sign; run the spectroscopy", plot
        )
    return _Pass(
        MeasuredValue(drive + (fast.frequency.value - slow.frequency.value) / 2, std, "Hz"),
        MeasuredValue(
            (slow.rate.value + fast.rate.value) / 2, math.hypot(slow.rate.std, fast.rate.std) / 2
        ),
        (slow.power + fast.power) / 2,
        plot,
    )

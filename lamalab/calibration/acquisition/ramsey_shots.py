"""Ramsey shots with four phases of the second pulse, and the complex fringe that they give."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import DELAY, FREQUENCY, PHASE, PREPARED
from lamalab.calibration.acquisition.context import RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.plots import Plot

PHASES = np.pi / 2 * np.arange(4)


class RamseyTrace(NamedTuple):
    """The ``delays`` (s) of one ``transition``, which is named by its lower level.

    ``drive`` is the pulses' frequency (Hz).
    """

    transition: int
    drive: float
    delays: Floats


def ramsey_sweep(
    context: RoutineContext,
    traces: Sequence[RamseyTrace],
    rounds: int,
    view: Callable[[Complexes], Plot] | None,
) -> Sweep:
    """All ``traces`` in the same rounds, with the four `PHASES` at each delay in turn."""
    rows, shots = [], []
    for transition, drive, delays in traces:
        half = context.rotation(transition, math.pi / 2, context.transmon.drive.gate_duration)
        half, before = half._replace(frequency=drive), context.excite(transition)
        for delay in delays.tolist():
            for phase in PHASES.tolist():
                shots.append(context.sequence(*before, half, delay, half._replace(phase=phase)))
                rows.append((transition, drive, delay, phase))
    columns = zip((PREPARED, FREQUENCY, DELAY, PHASE), np.transpose(rows), strict=True)
    return Sweep(dict(columns), shots, rounds, view)


def spread_delays(context: RoutineContext, span: float, count: int, power: float) -> Floats:
    """Up to ``span`` (s), and ever further apart, so that no detuning aliases to another."""
    shortest = context.on_grid(0)
    span = min(span, context.longest_delay) - shortest
    parts = np.linspace(0, 1, count) ** power
    return np.unique([context.on_grid(shortest + span * part) for part in parts])


def signals(points: Complexes) -> Floats:
    """One trace's IQ points (V), along the line between its two levels' clouds."""
    means = points[: len(points) // 4 * 4].mean(axis=1).reshape(-1, 4)
    swings = means[:, :2] - means[:, 2:]
    return (points * np.exp(-0.5j * np.angle((swings**2).sum()))).real


def complex_fringes(points: Complexes) -> Complexes:
    """One trace's fringe (V) at each delay (rows) in each round (columns).

    It turns as exp(2πi·detuning·t). Opposite phases cancel the baseline that relaxation leaves.
    """
    whole = signals(points)[: len(points) // 4 * 4].reshape(-1, 4, points.shape[1])
    return np.asarray(np.exp(1j * PHASES) @ whole / 2, dtype=complex)


def standard_error(fringes: Complexes) -> float:
    """Of each real or imaginary part of the mean over all rounds."""
    return math.sqrt(np.mean(np.abs(np.diff(fringes)) ** 2) / 4 / fringes.shape[1]) + 1e-300

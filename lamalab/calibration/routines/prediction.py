"""What the described transmon should show, and how far a measurement is from that."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import chi2

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import MeasuredValue
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.control import Transmon, discriminate
from lamalab.physics import Drive, TwoTone, thermal_populations

_CHANCE = 1e-4


def transfers(transmon: Transmon, pulses: Sequence[TwoTone], duration: float, gap: float) -> Floats:
    """P(level after some pulses | level before them), for four levels and without any noise."""
    rho = np.array([np.diag(level) for level in np.eye(4, dtype=complex)])
    drive, zeros = Drive(duration, transmon.anharmonicity), np.zeros(4)
    return _populations(transmon, drive, pulses, gap, rho, (zeros, zeros))[-1].T


def train_populations(
    transmon: Transmon,
    gates: Sequence[TwoTone],
    gap: float,
    gain_slope: float,
    detuning: float,
    averaging_time: float,
) -> Floats:
    """Each of four levels' population after each gate of a train; shape (gates, 4).

    f01 is off by ``detuning`` (Hz) on average over ``averaging_time`` (s). A train is short, so
    two values of f01 stand for its Gaussian spread. The line has ``gain_slope`` (dB/GHz).
    """
    duration = transmon.drive.gate_duration
    noise = transmon.decoherence(averaging_time).noise
    spread = math.sqrt(noise.variance(len(gates) * duration))
    parity = noise.parity_splitting / 2
    cases = sorted({(detuning + x, y) for x in (-spread, spread) for y in (-parity, parity)})
    at_rest = np.diag(thermal_populations(transmon.thermal_population, 4)).astype(complex)
    drive = Drive(duration, transmon.anharmonicity, gain_slope=gain_slope)
    detunings, shifts = np.transpose(cases)
    rho = np.array([at_rest] * len(cases))
    return _populations(transmon, drive, gates, gap, rho, (detunings, shifts)).mean(axis=1)


def _populations(
    transmon: Transmon,
    drive: Drive,
    pulses: Sequence[TwoTone],
    gap: float,
    rho: Complexes,
    offsets: tuple[Floats, Floats],
) -> Floats:
    """After each pulse, for each ``rho`` with its own ``offsets`` (Hz) of f01 and of level 2."""
    decoherence, (detunings, shifts), n = transmon.coherence.decoherence, offsets, np.arange(4)
    energies = np.outer(detunings, n) + np.outer(shifts, n == 2)
    waiting = drive.anharmonic_phases(gap) * np.exp(-2j * np.pi * gap * energies)
    after, own = [], np.arange(len(rho))
    for index, pulse in enumerate(pulses):
        beat = 2 * np.pi * transmon.anharmonicity * index * (drive.duration + gap)
        rho = drive.propagate(
            pulse,
            rho,
            beats=np.array([beat]),
            detunings=detunings,
            decoherence=decoherence,
            level_2_shifts=shifts,
        )[0, own, own]
        after.append(rho.diagonal(axis1=1, axis2=2).real)
        rho = decoherence.evolve(rho, gap) * waiting[:, :, None] * waiting[:, None].conj()
    return np.array(after)


def shares(points: Complexes, transmon: Transmon) -> Floats:
    """The part of each row's shots that gave each outcome; shape (rows, usable levels)."""
    levels = transmon.usable_levels
    outcomes = discriminate(points.ravel(), transmon.readout, levels).reshape(points.shape)
    return (outcomes[..., None] == np.arange(levels)).mean(axis=1)


def pearson(measured: Floats, predicted: Floats, repeats: int) -> Floats:
    """Residuals whose squares add up to Pearson's χ²."""
    return (measured - predicted) * np.sqrt(repeats / (np.abs(predicted) + 1 / repeats))


def misfit(measured: Floats, predicted: Floats, repeats: int) -> tuple[MeasuredValue, float]:
    """χ² per degree of freedom; and the r.m.s. miss beyond shot noise, if it is significant."""
    squares = (pearson(measured, predicted, repeats) ** 2).sum()
    freedom = measured.size - len(measured)
    excess = np.mean((measured - predicted) ** 2 - predicted * (1 - predicted) / repeats)
    significant = chi2.sf(squares, freedom) < _CHANCE
    reduced = MeasuredValue(squares / freedom, math.sqrt(2 / freedom))
    return reduced, math.sqrt(max(float(excess), 0)) if significant else 0.0


def shares_plot(along: Axis, x: Floats, measured: Floats, predicted: Floats | None = None) -> Plot:
    """Each outcome's measured share as points, and its prediction as a line."""
    series = [Series(x[: len(y)], y, "points", n, f"outcome {n}") for n, y in enumerate(measured.T)]
    if predicted is not None:
        series += [Series(x, y, "line", n) for n, y in enumerate(predicted.T)]
    return Plot(along, Axis("Probability"), tuple(series))

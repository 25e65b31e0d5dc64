"""What the described transmon should show, and how far a measurement is from that."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import chi2

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.findings import MeasuredValue
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.control import Transmon, discriminate
from lamalab.physics import Drive, TwoTone

_CHANCE = 1e-4


def transfers(transmon: Transmon, pulses: Sequence[TwoTone], duration: float, gap: float) -> Floats:
    """P(level after each pulse of a train | level before the train); shape (pulses, 3, 4).

    The fourth level is counted with the third, as the readout does.
    """
    drive, decoherence = Drive(duration, transmon.anharmonicity), transmon.coherence.decoherence
    rho, after = np.array([np.diag(level) for level in np.eye(4, dtype=complex)]), []
    waiting = drive.anharmonic_phases(gap)
    for index, pulse in enumerate(pulses):
        beat = 2 * np.pi * transmon.anharmonicity * index * (duration + gap)
        rho = drive.propagate(
            pulse, rho, beats=np.array([beat]), detunings=np.zeros(1), decoherence=decoherence
        )[0, 0]
        after.append(np.add.reduceat(rho.diagonal(axis1=1, axis2=2).real.T, [0, 1, 2]))
        rho = decoherence.evolve(rho, gap) * np.outer(waiting, waiting.conj())
    return np.array(after)


def shares(points: Complexes, transmon: Transmon) -> Floats:
    """The part of each row's shots that gave each outcome; shape (rows, 3)."""
    outcomes = discriminate(points.ravel(), transmon.readout, 3).reshape(points.shape)
    return (outcomes[..., None] == np.arange(3)).mean(axis=1)


def pearson(measured: Floats, predicted: Floats, repeats: int) -> Floats:
    """Residuals whose squares add up to Pearson's χ², with two degrees of freedom a row."""
    return (measured - predicted) * np.sqrt(repeats / (np.abs(predicted) + 1 / repeats))


def misfit(measured: Floats, predicted: Floats, repeats: int) -> tuple[MeasuredValue, float]:
    """χ² per degree of freedom; and the r.m.s. miss beyond shot noise, if it is significant."""
    squares, freedom = (pearson(measured, predicted, repeats) ** 2).sum(), 2 * len(measured)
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

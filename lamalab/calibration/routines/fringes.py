"""The last check: do the qutrit's fringes follow the likelihood that measurements will use?"""

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.bench import Bench, Sweep
from lamalab.calibration.findings import Figure, Finding, FitError
from lamalab.calibration.plots import Axis, Plot
from lamalab.calibration.routines.prediction import misfit, shares, shares_plot
from lamalab.calibration.routines.views import DELAY
from lamalab.control import Compiler, build_model
from lamalab.physics import Probe
from lamalab.storage.layout import Column
from lamalab.units import show

_DETUNING = Column("detuning", "f01 less the drive's frequency", "Hz")
_STATE = Column("state", "State: 0 is XY, 1 is balanced")
_STATES = ("xy", "balanced")
_DELAYS, _PERIODS = 60, 3
_DOUBTFUL, _WORST = 0.01, 0.02


def fringes(bench: Bench) -> Finding:
    """Nothing is fitted. Moving both tones stands for a field, during the pulses too.

    A slow fringe tests frequencies and decoherence; a fast one of the other sign, the pulses.
    """
    slow = _PERIODS / min(bench.transmon.coherence.t2, bench.longest_delay)
    fast = 0.25 / bench.transmon.drive.gate_duration
    bottom, top = bench.transmon.operating_point.reach
    results = [_measure(bench, 0, -min(slow, top / 2)), _measure(bench, 1, min(fast, -bottom / 2))]
    plots = tuple(plot for plot, *_ in results)
    miss = max(miss for *_, miss in results)
    cause = f"the fringes miss the likelihood by {miss:.3f} r.m.s. beyond their noise"
    if miss > _WORST:
        raise FitError(f"{cause}, so its error bars would not hold; calibrate again", *plots)
    warning = f"Runs of many shots will be surer than they should be: {cause}."
    figures = {
        f"{state}_reduced_chi_square": reduced
        for state, (_, reduced, _) in zip(_STATES, results, strict=True)
    }
    return Finding(figures, plots, (warning,) * (miss > _DOUBTFUL))


def _measure(bench: Bench, state: int, detuning: float) -> tuple[Plot, Figure, float]:
    transmon, gates = bench.transmon, bench.compiler.gates
    span = min(_PERIODS / abs(detuning), bench.longest_delay)
    delays: Floats = np.array([bench.on_grid(delay) for delay in np.linspace(0, span, _DELAYS)])
    probes = [Probe(delay, state=_STATES[state]) for delay in delays.tolist()]
    compiler = Compiler(transmon.but(frequency=transmon.frequency - detuning), gates)
    along = Axis(f"Delay, {_STATES[state]} state detuned by {show(detuning, 'Hz', 3)}", "s")

    def view(points: Complexes) -> Plot:
        return shares_plot(along, delays, shares(points, transmon))

    fixed = {_STATE: np.full(_DELAYS, float(state)), _DETUNING: np.full(_DELAYS, detuning)}
    shots = [compiler.shot(probe) for probe in probes]
    points = bench.acquire(Sweep({DELAY: delays, **fixed}, shots, 800, view))
    model = build_model(transmon, gates, (-2 * abs(detuning), 2 * abs(detuning)))
    predicted = np.array([model.probabilities(probe, detuning)[:, 0] for probe in probes])
    measured = shares(points, transmon)
    plot = shares_plot(along, delays, measured, predicted)
    return plot, *misfit(measured, predicted, points.shape[1])

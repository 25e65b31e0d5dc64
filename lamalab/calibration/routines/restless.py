"""For shots without a reset: how soon the resonator is empty, and what a readout leaves behind.

Both sweeps are themselves played without a reset, and sorted by the previous shot's outcome.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.calibration.acquisition.columns import DELAY, PHASE, SEQUENCE
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.sweeps import Sweep
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.ring_down import RingDown, fit_ring_down
from lamalab.calibration.fits.transitions import TransitionFit, fit_transitions
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.calibration.routines.prediction import transfers
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import Shot, assignment_matrix, discriminate
from lamalab.control.previous_outcomes import SHORTEST_GAP
from lamalab.physics import Probe, TwoTone
from lamalab.physics.readout_memory import relaxation
from lamalab.units import show

_PAUSE_STEP = 8e-9  # s; a multiple of the usual AWGs' clock periods
_LONGEST_PAUSE = 4.8e-6
_PAUSES = 24
_PHASES = 2 * np.pi * np.arange(6) / 6  # enough for a qutrit's second harmonic
_RAMSEY_DELAY = 300e-9  # s; most resonators empty within it
_MARGIN = 1.2
_PAUSE_ROUNDS = 1000
_TRANSITION_ROUNDS = 20_000
_WORST_MISS = 0.03


class _Pairs(NamedTuple):
    """Each shot that followed another without a gap: both shots' indices and outcomes."""

    previous_shot: Integers
    shot: Integers
    previous: Integers
    outcome: Integers


def restless(context: RoutineContext) -> Acquiring[Finding]:
    """If this finds no answer, the transmon is still calibrated for shots with a reset."""
    plots: list[Plot] = []
    try:
        ring_down = yield from _ring_down(context, plots)
        pause = _on_clock(context, _MARGIN * ring_down.shortest_pause)
        # Some AWGs have a shortest shot, and a measurement may ask for no delay at all.
        briefest = context.compiler.shot(Probe(context.on_grid(0.0)))
        while pause <= _LONGEST_PAUSE and not context.can_play(briefest._replace(reset_time=pause)):
            pause = _on_clock(context, pause + _PAUSE_STEP)
        if pause > _LONGEST_PAUSE:
            raise FitError(f"it needs a pause of {show(pause, 's', 2)}")
        fit = yield from _transitions(context, pause, plots)
    except FitError as error:
        cause = f"This transmon cannot be measured without a reset: {error}."
        warning = CodedWarning("needs_reset", Origin.ANALYSIS, cause)
        return Finding({}, tuple(plots), (warning,), {"readout.restless": None})
    values, stds = fit.curve.values / 100, fit.curve.stds / 100
    shortest = float(f"{ring_down.shortest_pause:.3g}")
    figures = {
        "pause": MeasuredValue(pause, unit="s"),
        "shortest_pause": MeasuredValue(shortest, unit="s"),
        "photon_lifetime": ring_down.lifetime,
        "leakage": MeasuredValue(values[0], stds[0]),
        "decay_in_readout": MeasuredValue(values[1], stds[1]),
        "excitation_in_readout": MeasuredValue(values[2], stds[2]),
    }
    transitions = fit.transitions.round(5).tolist()
    section = {"pause": pause, "shortest_pause": shortest, "transitions": transitions}
    if fit.level_3_reads_as is not None:
        section["level_3_reads_as"] = fit.level_3_reads_as.round(4).tolist()
    return Finding(figures, tuple(plots), (), {"readout.restless": section})


def _ring_down(context: RoutineContext, plots: list[Plot]) -> Acquiring[RingDown]:
    """A short Ramsey fringe against the pause before it. Photons shift its phase."""
    transmon, compiler = context.transmon, context.compiler
    delay = context.on_grid(min(_RAMSEY_DELAY, transmon.decoherence().coherence_time / 4))
    ramsey = [compiler.shot(Probe(delay, phase)) for phase in _PHASES.tolist()]
    longest = min(_LONGEST_PAUSE, transmon.coherence.t1 / 3)
    wanted = {_on_clock(context, x) for x in np.geomspace(_PAUSE_STEP, longest, _PAUSES).tolist()}
    playable = [x for x in sorted(wanted) if context.can_play(ramsey[0]._replace(reset_time=x))]
    if not playable:
        raise FitError(f"the instruments cannot start a shot within {show(longest, 's', 2)}")
    # Instruments that need a long pause leave few of these, so they are spread again.
    spread = np.geomspace(playable[0], max(longest, 2 * playable[0]), _PAUSES)
    pauses = np.unique([_on_clock(context, x) for x in spread.tolist()])
    shots = [shot._replace(reset_time=pause) for pause in pauses.tolist() for shot in ramsey]
    settings = {DELAY: np.repeat(pauses, len(_PHASES)), PHASE: np.tile(_PHASES, len(pauses))}
    pairs = yield from _acquire(context, Sweep(settings, shots, _PAUSE_ROUNDS, None))

    levels = transmon.usable_levels
    counts = np.zeros((levels, len(pauses), len(_PHASES), levels))
    cells = pairs.previous, pairs.previous_shot // len(_PHASES), pairs.shot % len(_PHASES)
    np.add.at(counts, (*cells, pairs.outcome), 1)
    fringes, stds = map(np.array, zip(*map(_relative_fringe, counts), strict=True))
    axes = Axis("Pause", "s"), Axis("Phase of the next fringe", "rad")
    series = [
        Series(pauses, np.angle(row), "points", n, f"after outcome {n}")
        for n, row in enumerate(fringes)
    ]
    plots.append(Plot(*axes, tuple(series)))
    yield context.progress(plots[-1], 0.5)
    found = fit_ring_down(pauses, fringes, stds)
    series += [Series(pauses[-len(row) :], row, "line", n) for n, row in enumerate(found.fitted)]
    plots[-1] = Plot(*axes, tuple(series), marks=(found.shortest_pause,))
    return found


def _relative_fringe(counts: Floats) -> tuple[Complexes, Floats]:
    """The strongest harmonic over that of the last pauses, and its standard deviation.

    ``counts`` has the shape (pauses, phases, outcomes).
    """
    totals = np.maximum(counts.sum(axis=2), 1)
    turns = np.exp(1j * np.outer([1, 2], _PHASES)) / len(_PHASES)
    harmonics = turns @ (counts / totals[..., None])
    late = harmonics[-4:].mean(axis=0)
    powers = (np.abs(late) ** 2).sum(axis=1) + 1e-12
    best = int(powers.argmax())
    variances = (1 / totals).mean(axis=1) / (2 * len(_PHASES) * counts.shape[2] * powers[best])
    return harmonics[:, best] @ late[best].conj() / powers[best], np.sqrt(variances)


def _transitions(
    context: RoutineContext, pause: float, plots: list[Plot]
) -> Acquiring[TransitionFit]:
    """Shots that mix the levels, each followed by one with no pulse or with one π pulse.

    No π pulse moves a transmon that has leaked to level 3, which tells it from level 2.
    """
    transmon, duration = context.transmon, context.selective_duration
    levels = transmon.usable_levels
    mixing = [(transition, math.pi / 2) for transition in range(levels - 1)]
    tests = [[], *([(transition, math.pi)] for transition in range(levels - 1))]
    sequences = [each for test in tests for each in (mixing, test)]
    shots: list[Shot] = [
        context.sequence(*(context.rotation(*each, duration) for each in sequence))
        for sequence in sequences
    ]
    # The shot without a pulse waits as long, since some digitizers need time between triggers.
    shots[1] = context.sequence(duration)
    shots = [shot._replace(reset_time=pause) for shot in shots]
    if not all(map(context.can_play, shots)):
        raise FitError(f"the instruments cannot play a pause of {show(pause, 's')}")
    settings = {SEQUENCE: np.arange(float(len(shots)))}
    pairs = yield from _acquire(context, Sweep(settings, shots, _TRANSITION_ROUNDS, None))

    counts = np.zeros((len(shots), len(shots), levels, levels), dtype=np.int64)
    np.add.at(counts, tuple(pairs), 1)
    waiting = relaxation(transmon.coherence.decoherence, transmon.thermal_population, pause)
    moves = np.array([waiting @ _moves(context, sequence) for sequence in sequences])
    judged = list(range(1, len(shots), 2))
    decay = min(-math.expm1(-transmon.readout.duration / transmon.coherence.t1_21), 0.3)
    fit = fit_transitions(counts, moves, assignment_matrix(transmon.readout, levels), judged, decay)
    series = [
        Series(fit.fitted[:, n].ravel(), fit.measured[:, n].ravel(), "points", n, f"after {n}")
        for n in range(levels)
    ]
    series.append(Series(np.arange(2.0), np.arange(2.0), "line"))
    plots.append(Plot(Axis("Fitted probability"), Axis("Measured probability"), tuple(series)))
    miss = float(np.abs(fit.measured - fit.fitted).max())
    if miss > _WORST_MISS and np.abs(fit.curve.residuals).max() > 5:
        raise FitError(f"what a readout leaves behind misses the best fit by {miss:.0%}")
    return fit


def _moves(context: RoutineContext, sequence: Sequence[tuple[int, float]]) -> Floats:
    """P(level after these rotations | level before), each given by its transition and angle."""
    pulses = [TwoTone(0.0, x / 2) if upper else TwoTone(x / 2) for upper, x in sequence]
    timing = context.selective_duration, context.on_grid(0)
    return transfers(context.transmon, pulses or [TwoTone(0.0)], *timing).T


def _acquire(context: RoutineContext, sweep: Sweep) -> Acquiring[_Pairs]:
    """The order comes from the times, since an AWG that cannot loop plays in another."""
    data, transmon = (yield from context.acquire_with_times(sweep)), context.transmon
    order = np.argsort(data.times, axis=None, kind="stable")
    shot, elapsed = order // data.times.shape[1], np.diff(data.times.ravel()[order])
    outcome = discriminate(data.points.ravel()[order], transmon.readout, transmon.usable_levels)
    periods = np.array([each.period for each in sweep.shots])
    later = 1 + np.flatnonzero(elapsed < periods[shot[1:]] + SHORTEST_GAP)
    if len(later) < len(shot) / 2:
        raise FitError("the instruments leave gaps between their shots")
    return _Pairs(shot[later - 1], shot[later], outcome[later - 1], outcome[later])


def _on_clock(context: RoutineContext, pause: float) -> float:
    return round(context.on_grid(math.ceil(pause / _PAUSE_STEP - 1e-6) * _PAUSE_STEP), 15)

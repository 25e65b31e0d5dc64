"""Draw the level that each shot ends in, with the memory from one shot to the next."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from lamalab.arrays import Floats, Integers
from lamalab_drivers.simulated.fast_solver import Playings, fast_populations
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.parameters import ChipParameters
from lamalab_drivers.simulated.propagators import PropagatorCache
from lamalab_drivers.simulated.readout import LevelHistory, jump_times
from lamalab_drivers.simulated.segments import segmented
from lamalab_drivers.simulated.sensor import SensorState
from lamalab_drivers.simulated.signals import Signals

_MOST_KNOWN = 8192
_THERMAL_AFTER = 50  # lifetimes


class LevelSampler:
    """Solves shots and collapses the state, for one chip."""

    def __init__(self, truth: ChipParameters, sensor: SensorState) -> None:
        self._truth, self._sensor = truth, sensor
        self._propagators = PropagatorCache(truth)
        self._solver = self._propagators.solver(1.0)
        self.decay_rates = self._solver.decay_rates
        self._known: dict[tuple[Signals, float], Floats] = {}
        self._relaxation = lru_cache(maxsize=4096)(self._relaxation_thresholds)

    def seed(self, seed: np.random.SeedSequence) -> None:
        """Restart the randomness of the collapse, the reset and the leakage."""
        self._rng = np.random.default_rng(seed)

    def populations(self, shots: Sequence[Signals], frequency: float) -> Floats:
        """Each level's probability at this f01 (Hz), by the full solver, from the thermal state."""
        if len(self._known) > _MOST_KNOWN:
            self._known.clear()
        new = [shot for shot in dict.fromkeys(shots) if (shot, frequency) not in self._known]
        solved = self._solver.populations(new, [frequency] * len(new))
        self._known.update(((shot, frequency), row) for shot, row in zip(new, solved, strict=True))
        return np.array([self._known[shot, frequency] for shot in shots])

    def draw_steady(
        self, shots: Sequence[Signals], order: Integers, frequency: float, lifetimes: Floats
    ) -> LevelHistory:
        """Play ``shots[i]`` for each i in ``order``, without noise and at one f01 (Hz)."""
        thresholds = self.populations(shots, frequency).cumsum(axis=1)[order, :-1]
        levels = (self._rng.random((len(order), 1)) > thresholds).sum(axis=1)
        return LevelHistory(levels, jump_times(levels, lifetimes), np.full(len(order), frequency))

    def draw(
        self,
        shots: Sequence[Signals],
        order: Integers,
        starts: Floats,
        field: tuple[Floats, Floats],
        lifetimes: Floats,
    ) -> LevelHistory:
        """Play ``shots[i]`` for each i in ``order``, from the clock's times ``starts`` (s).

        ``field`` holds each playing's flux (Φ0) and shift of f01 (Hz) without the sensor's
        noise. ``lifetimes`` is from `ResonatorReadout.lifetimes`.
        """
        plans = [segmented(shot.drive, shot.trigger) for shot in shots]
        sensor = self._sensor.conditions([plan.edges for plan in plans], order, starts)
        intervals = self._truth.arc.frequency(field[0][:, None] + sensor.flux)
        intervals += (field[1] + sensor.shift)[:, None]
        counts = np.array([len(plan.edges) - 1 for plan in plans])[order]
        used = np.arange(intervals.shape[1]) < counts[:, None]
        frequencies = (intervals * used).sum(axis=1) / counts
        playings = Playings(
            order, order, frequencies, intervals, sensor.parity, sensor.gain, sensor.t1_factor
        )
        lifetimes = lifetimes * sensor.t1_factor[:, None]
        reset, collapse, leak = self._rng.random((len(order), 3)).T

        def ends(rows: Integers, initial: Integers) -> Integers:
            """The level at the start of the readout, for playings that begin in ``initial``."""
            chosen = playings.select(rows)._replace(level=initial)
            thresholds = fast_populations(self._propagators, plans, chosen)[:, :-1].cumsum(axis=1)
            levels = (collapse[rows, None] > thresholds).sum(axis=1)
            return np.where((levels > 0) & (leak[rows] < self._truth.leakage), LEVELS - 1, levels)

        if not self._truth.memory:
            thermal = np.searchsorted(self._relaxation(np.inf)[0], reset)
            levels = ends(np.arange(len(order)), thermal)
        else:
            readout = max(burst.stop for burst in shots[0].readout.bursts)
            duration = readout / shots[0].readout.sample_rate
            begun = starts + np.array([plan.segments[0].start for plan in plans])[order]
            over = starts + np.array([shot.trigger for shot in shots])[order] + duration
            level, since = self._sensor.last_readout or (0, -np.inf)
            rests = (begun - np.r_[since, over[:-1]]) / sensor.t1_factor
            # Every playing is drawn for each level that the one before may have left. After a
            # long reset these nearly always begin alike, so that few need a second solution.
            initial = self._after_reset(rests, reset)
            needed = np.ones(initial.shape, dtype=bool)
            needed[:, 1:] = initial[:, 1:] != initial[:, :-1]
            rows = np.nonzero(needed)[0]
            found = ends(rows, initial[needed])
            left = found - (jump_times(found, lifetimes[rows]) < duration).sum(axis=1)
            taken, level = _follow_chain(needed.ravel().cumsum() - 1, left, level)
            levels, self._sensor.last_readout = found[taken], (level, float(over[-1]))
        return LevelHistory(levels, jump_times(levels, lifetimes), frequencies, sensor.iq_phase)

    def _after_reset(self, rests: Floats, uniforms: Floats) -> Integers:
        """The level after each rest (s), for each level before it; shape (rests, 4)."""
        times, which = np.unique(np.maximum(rests, 0).round(9), return_inverse=True)
        thresholds = np.array([self._relaxation(time) for time in times.tolist()])
        levels = np.zeros((len(rests), LEVELS), dtype=int)
        for level in range(LEVELS - 1):
            levels += uniforms[:, None] > thresholds[:, :, level][which]
        return levels

    def _relaxation_thresholds(self, time: float) -> Floats:
        """[j, k] is the chance that level j has become level k or a lower one after ``time``."""
        down = self.decay_rates[1:]
        rates = np.diag(down, -1) + np.diag(down * self._truth.thermal_population, 1)
        rates -= np.diag(rates.sum(axis=1))
        moved: Floats = expm(rates * min(time, _THERMAL_AFTER / down.min()))
        return moved.cumsum(axis=1)[:, :-1]


def _follow_chain(cases: Integers, left: Integers, level: int) -> tuple[Integers, int]:
    """Which case each playing takes, and the level that the last one leaves.

    Playing i takes ``cases[4·i + level]`` after a playing that left ``level``, and case c
    leaves the level ``left[c]``.
    """
    following, places = left[cases].tolist(), []
    for row in range(0, len(following), LEVELS):
        places.append(row + level)
        level = following[row + level]
    return cases[places], level

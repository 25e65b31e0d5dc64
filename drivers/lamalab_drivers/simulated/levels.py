"""Draw the level that each shot ends in, with the memory from one shot to the next."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from lamalab.arrays import Floats, Integers
from lamalab.control import Waveform
from lamalab_drivers.simulated.fast_solver import Playings, distinct, fast_populations
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.parameters import ChipParameters
from lamalab_drivers.simulated.photons import photon_factors
from lamalab_drivers.simulated.propagators import PropagatorCache
from lamalab_drivers.simulated.readout import LevelHistory, jump_times
from lamalab_drivers.simulated.segments import SegmentedShot, segmented
from lamalab_drivers.simulated.sensor import SensorState
from lamalab_drivers.simulated.signals import Signals

_MOST_KNOWN = 8192
_THERMAL_AFTER = 50  # lifetimes
_SHORT_REST = 5e-6  # s; after less, every chip has memory, and photons in its resonator
_FAINTEST_PHOTONS = 1e-4  # rad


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

    def remembers(self, shots: Sequence[Signals], clock: float) -> bool:
        """Whether these shots, played from the time ``clock`` (s) on, feel the shots before."""
        _, since = self._sensor.last_readout or (0, -np.inf)
        return self._truth.memory or min(clock - since, *(s.rest for s in shots)) < _SHORT_REST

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
            order,
            order[:, None],
            frequencies,
            intervals,
            sensor.parity,
            sensor.gain,
            sensor.t1_factor,
        )
        lifetimes = lifetimes * sensor.t1_factor[:, None]
        reset, collapse, leak = self._rng.random((len(order), 3)).T

        def collapsed(thresholds: Floats, rows: Integers | slice) -> Integers:
            """The level at the start of the readout, for each start of these playings."""
            drawn = collapse[rows, None]
            levels = sum(
                (drawn > thresholds[..., level]).astype(int) for level in range(LEVELS - 1)
            )
            leaks = leak[rows, None] < self._truth.leakage
            return np.where(leaks & (np.asarray(levels) > 0), LEVELS - 1, levels)

        def ends(rows: Integers, initial: Integers) -> Integers:
            chosen = playings.select(rows)._replace(level=initial[:, None])
            return collapsed(self._thresholds(plans, chosen), rows)[:, 0]

        if not self.remembers(shots, float(starts[0])):
            thermal = np.searchsorted(self._relaxation(np.inf)[0], reset)
            levels = ends(np.arange(len(order)), thermal)
            return LevelHistory(levels, jump_times(levels, lifetimes), frequencies, sensor.iq_phase)

        read = max(shots, key=lambda shot: shot.readout_duration)
        duration = read.readout_duration
        begun = starts + np.array([plan.segments[0].start for plan in plans])[order]
        over = starts + np.array([shot.trigger for shot in shots])[order] + duration
        level, since = self._sensor.last_readout or (0, -np.inf)
        rests = np.maximum(begun - np.r_[since, over[:-1]], 0.0)
        # Every playing is drawn for each level that the one before may have left.
        initial = self._after_reset(rests / sensor.t1_factor, reset)
        if rests.min() < _SHORT_REST:
            thresholds = self._from_every_level(plans, playings, rests, read.readout)
            found = np.take_along_axis(collapsed(thresholds, slice(None)), initial, axis=1)
        else:  # after a long reset the four nearly always begin alike, and share one solution
            needed = np.ones(initial.shape, dtype=bool)
            needed[:, 1:] = initial[:, 1:] != initial[:, :-1]
            solved = ends(np.nonzero(needed)[0], initial[needed])
            found = solved[needed.ravel().cumsum() - 1].reshape(initial.shape)
        left = np.take_along_axis(_after_readout(lifetimes, duration), found, axis=1)
        levels, level = _follow_chain(found, left, level)
        self._sensor.last_readout = level, float(over[-1])
        return LevelHistory(levels, jump_times(levels, lifetimes), frequencies, sensor.iq_phase)

    def _thresholds(self, plans: Sequence[SegmentedShot], playings: Playings) -> Floats:
        return fast_populations(self._propagators, plans, playings)[..., :-1].cumsum(axis=-1)

    def _from_every_level(
        self, plans: Sequence[SegmentedShot], playings: Playings, rests: Floats, pulse: Waveform
    ) -> Floats:
        """`_thresholds` for a start in each level, with the photons left after ``rests``."""
        examples, kinds = distinct(playings.shot, np.minimum(rests, 1.0).round(10))
        used = [plans[index] for index in playings.shot[examples].tolist()]
        since = rests[examples] + [plan.edges[0] - plan.segments[0].start for plan in used]
        durations = np.array([plan.edges[1] - plan.edges[0] for plan in used])
        f01 = round(float(playings.frequency[0]), -6)
        resonator = self._truth.resonator.at(f01, self._truth.anharmonicity)
        photons = photon_factors(resonator, pulse, since, durations).astype(np.complex64)

        playings = playings._replace(level=np.broadcast_to(np.arange(LEVELS), (len(rests), LEVELS)))
        conditions = playings.intervals, playings.parity, playings.gain, playings.t1_factor
        if all(column.min() == column.max() for column in conditions):
            # Without noise, all playings of one shot after one rest share a solution.
            alike = playings.select(examples)._replace(photons=photons)
            return self._thresholds(plans, alike)[kinds]
        matter = np.abs(photons - 1).max() > _FAINTEST_PHOTONS
        return self._thresholds(
            plans, playings._replace(photons=photons[kinds] if matter else None)
        )

    def _after_reset(self, rests: Floats, uniforms: Floats) -> Integers:
        """The level after each rest (s), for each level before it; shape (rests, 4)."""
        times, which = np.unique(rests.round(9), return_inverse=True)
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


def _after_readout(lifetimes: Floats, duration: float) -> Integers:
    """The level after a readout of this duration (s), for each level before it."""
    levels = np.tile(np.arange(LEVELS), (len(lifetimes), 1))
    for level in range(1, LEVELS):
        elapsed = np.zeros(len(lifetimes))
        for passed in range(level, 0, -1):
            elapsed += lifetimes[:, passed - 1]
            levels[:, level] -= elapsed < duration
    return levels


def _follow_chain(found: Integers, left: Integers, level: int) -> tuple[Integers, int]:
    """The level that each playing is found in, and the level that the last one leaves.

    After a playing that left ``level``, playing i is found in ``found[i, level]`` and leaves
    ``left[i, level]``.
    """
    following, places = left.astype(np.uint8).tobytes(), []
    for row in range(0, len(following), LEVELS):
        places.append(row + level)
        level = following[row + level]
    return found.ravel()[places], level

"""The sensor's slow state, which carries on from run to run, and what it does to each shot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from lamalab.arrays import Floats, Integers
from lamalab.validation import Record
from lamalab_drivers.simulated.flux_line import FluxLine, FluxLineState
from lamalab_drivers.simulated.parameters import ChipParameters
from lamalab_drivers.simulated.processes import MarkovProcess, OneOverFNoise, TelegraphNoise

_PROCESSES = ("flux", "parity", "defect", "t1_switching")


class StoredProcess(Record):
    """A process's values, in units of its r.m.s. size, and the time (s) that they hold for."""

    time: float
    values: tuple[float, ...]


class StoredChip(Record):
    """`SimulatedChip.state`. Drifts count from ``origin``, and ``seeds`` counts the seedings."""

    clock: float = Field(ge=0)
    origin: float = 0.0
    seeds: int = Field(0, ge=0)
    flux_line: FluxLineState = FluxLineState()
    processes: dict[str, StoredProcess] = Field(default_factory=dict)


class ShotConditions(NamedTuple):
    """The sensor in each playing.

    ``flux`` (Φ0) has a column for each interval of the shot, and ``shift`` (Hz) adds to f01.
    ``parity`` is 0 or 1. ``gain`` multiplies the drive, and ``t1_factor`` the lifetimes.
    """

    flux: Floats
    shift: Floats
    parity: Integers
    gain: Floats
    t1_factor: Floats
    iq_phase: Floats | None


class SensorState:
    """The noise processes and the flux line of one chip."""

    def __init__(self, truth: ChipParameters) -> None:
        noise = self._noise = truth.noise
        self.flux_line = FluxLine(truth)
        self._flux = OneOverFNoise(noise.flux_cutoff_time) if noise.flux else None
        self._telegraphs = {
            name: TelegraphNoise(source.dwell_time)
            for name in _PROCESSES[1:]
            if (source := getattr(noise, name))
        }
        self._processes: dict[str, MarkovProcess] = {**self._telegraphs}
        if self._flux:
            self._processes["flux"] = self._flux
        self._undrawn = set(self._processes)
        self._origin, self._seeds = 0.0, 0
        self.last_readout: tuple[int, float] | None = None
        """The level that the latest readout left, and the time (s) of its end."""

    def seed(self, seed: np.random.SeedSequence, clock: float) -> None:
        """Seed the changes to come, and draw the processes that have no lasting values yet."""
        # With the count of seedings in the key, two runs with one seed do not wander alike.
        family = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, self._seeds))
        for name, child in zip(_PROCESSES, family.spawn(len(_PROCESSES)), strict=True):
            if process := self._processes.get(name):
                process.seed(child)
                if name in self._undrawn:
                    process.draw(clock)
        self.last_readout = None  # every job starts from rest, even on a rack that takes no time
        if not self._seeds:
            self._origin = clock

    def keep_draws(self) -> None:
        """Make the present values last through every later `seed`."""
        self._undrawn.clear()
        self._seeds += 1

    def forget(self, clock: float) -> None:
        """Let the next `seed` draw everything anew, and settle the flux line where it is."""
        self._undrawn, self._seeds, self.last_readout = set(self._processes), 0, None
        self.flux_line.restore(FluxLineState(bias=self.flux_line.bias, time=clock))

    def store(self, clock: float) -> StoredChip:
        """All that lasts longer than a few shots."""
        return StoredChip(
            clock=clock,
            origin=self._origin,
            seeds=self._seeds,
            flux_line=self.flux_line.state,
            processes={
                name: StoredProcess(time=process.time, values=tuple(process.values.tolist()))
                for name, process in self._processes.items()
                if name not in self._undrawn
            },
        )

    def restore(self, stored: StoredChip) -> None:
        """Take over what fits this chip's noise. The next `seed` draws the rest."""
        self.forget(stored.clock)
        self._origin, self._seeds = stored.origin, stored.seeds
        self.flux_line.restore(stored.flux_line)
        for name, process in self._processes.items():
            found = stored.processes.get(name)
            if found and len(found.values) == len(process.values):
                process.values, process.time = np.array(found.values), found.time
                self._undrawn.remove(name)

    def conditions(
        self, edges: Sequence[tuple[float, ...]], order: Integers, starts: Floats
    ) -> ShotConditions:
        """Advance through playings, which are given as in `OneOverFNoise.means`."""
        noise, ages, ones = self._noise, starts - self._origin, np.ones(len(starts))
        flux = np.zeros((len(starts), max(map(len, edges)) - 1))
        flux += self.flux_line.error(starts)[:, None]
        if self._flux:
            flux += noise.flux * self._flux.means(edges, order, starts)
        if mains := noise.mains:
            flux += mains.amplitude * np.sin(2 * np.pi * mains.frequency * ages)[:, None]
        signs = {name: process.at(starts) for name, process in self._telegraphs.items()}
        switched = noise.t1_switching
        return ShotConditions(
            flux,
            noise.defect.shift / 2 * signs["defect"] if noise.defect else 0 * ones,
            (signs.get("parity", ones) < 0).astype(int),
            1 + noise.drive_drift.at(ages) if noise.drive_drift else ones,
            np.where(signs["t1_switching"] > 0, switched.factor, 1.0) if switched else ones,
            noise.iq_phase_drift.at(ages) if noise.iq_phase_drift else None,
        )

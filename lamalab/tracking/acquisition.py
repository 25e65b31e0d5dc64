"""Play one point's plan on the instruments, and count what comes back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Integers
from lamalab.control import Compiler, Program, Rack, discriminate, locate
from lamalab.physics import Probe
from lamalab.sequencer import Setup
from lamalab.tracking.events import ShotsTaken
from lamalab.tracking.planner import Plan


class Counted(NamedTuple):
    """A whole point's counts of each probe, and when (s) its shots began and ended."""

    counts: dict[Probe, Integers]
    start: float
    end: float


class Acquisition:
    """One track's use of a rack. Times count from `begin`."""

    def __init__(self, rack: Rack, setup: Setup) -> None:
        self._rack, self._setup = rack, setup
        self._compiler = Compiler(setup.transmon, setup.gates)
        self._began = self._offset = 0.0
        self.model = setup.soft_model or setup.model
        """The likelihood that the counts belong to."""
        self.timing = self._compiler.timing(rack.awg.limits)

    def begin(self) -> None:
        """Start the clock."""
        self._began = self._rack.awg.now()

    def now(self) -> float:
        """The laboratory time in seconds."""
        return self._rack.awg.now() - self._began

    def check(self, plan: Plan) -> None:
        """Refuse a plan that the instruments cannot play. Touches no output."""
        self._rack.check(self._program(plan))

    def take(self, point: int, plan: Plan) -> Iterator[ShotsTaken | Counted]:
        """Each buffer of shots, some of them empty, and last their counts."""
        setup, readout, program = self._setup, self._setup.transmon.readout, self._program(plan)
        delays, phases = np.array([(probe.delay, probe.phase) for probe, _ in plan]).T
        ends = np.cumsum(program.repeats)
        seen = np.zeros((len(plan), self.model.outcomes), dtype=np.int64)
        done, start = 0, 0.0
        for iq in self._rack.stream(program, self._note_start):
            entries = np.searchsorted(ends, np.arange(done, done + len(iq)), side="right")
            outcomes = discriminate(iq, readout, setup.settings.levels)
            np.add.at(seen, (entries, locate(iq, readout) if setup.soft_model else outcomes), 1)
            offset = self._offset + self._rack.awg.dead_time()
            start = start if done else offset
            times = offset + program.times(done, len(iq))
            done += len(iq)
            yield ShotsTaken(point, delays[entries], phases[entries], iq, outcomes, times)

        counts: dict[Probe, Integers] = {}
        for (probe, _), row in zip(plan, seen, strict=True):
            counts[probe] = row + counts.get(probe, 0)
        yield Counted(counts, start, float(times[-1]))

    def _note_start(self) -> None:
        self._offset = self.now()

    def _program(self, plan: Plan) -> Program:
        probes, repeats = zip(*plan, strict=True)
        shots = {probe: self._compiler.shot(probe) for probe in set(probes)}
        return Program(tuple(shots[probe] for probe in probes), repeats)

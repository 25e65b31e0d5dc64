"""A track as a job for the engine: the tracker plans each point from what it has learnt."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lamalab.arrays import Complexes, Integers
from lamalab.control import AwgLimits, Compiler, Program, Transmon, discriminate, gates_for
from lamalab.sequencer import Checkpoint, Event, Job, Laboratory, Play, Request, Warned
from lamalab.storage import StoredModel
from lamalab.tracking.analysis import TrackAnalysis
from lamalab.tracking.planner import Plan
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.simulated_field import TrackedChip
from lamalab.tracking.summary import TrackSummary
from lamalab.uncertainty import Zero


class TrackJob(TrackAnalysis, Job[TrackSummary]):
    """``limits`` are the AWG's, and ``chip`` is the simulated one behind it, if there is one."""

    def __init__(
        self,
        settings: TrackSettings,
        transmon: Transmon,
        limits: AwgLimits,
        zero: Zero | None = None,
        chip: TrackedChip | None = None,
    ) -> None:
        self.timing = Compiler(transmon, gates_for(transmon, settings.levels)).timing(limits)
        truth = chip.take_mean_field if chip else lambda: None
        super().__init__(settings, StoredModel(transmon=transmon), self.timing, zero, truth)
        self._compiler, self._chip = Compiler(transmon, self.setup.gates), chip
        self._first_plan = self._tracker.plan(0.0)

    def stored_model(self) -> StoredModel:
        """The description and the pulses."""
        return StoredModel(transmon=self.setup.transmon, pulses=self.setup.gates.as_stored())

    def first_program(self) -> Program:
        return self._program(self._first_plan)

    def plan(self, laboratory: Laboratory) -> Iterator[Request | Event]:
        for number in itertools.islice(itertools.count(), self.settings.points):
            if laboratory.now() >= (self.settings.duration or math.inf):
                return
            yield Checkpoint()
            if self._chip:
                yield from map(Warned, self._chip.apply_changes())
            plan = self._tracker.plan(laboratory.now()) if number else self._first_plan
            delays, phases = np.array([(probe.delay, probe.phase) for probe, _ in plan]).T
            labels = {"point": np.full(len(plan), number), "delay": delays, "phase": phases}
            yield Play(self._program(plan), labels, self._outcomes)

    def _program(self, plan: Plan) -> Program:
        probes, repeats = zip(*plan, strict=True)
        shots = {probe: self._compiler.shot(probe) for probe in set(probes)}
        return Program(tuple(shots[probe] for probe in probes), repeats)

    def _outcomes(self, points: Complexes) -> Integers:
        return discriminate(points, self.setup.transmon.readout, self.settings.levels)

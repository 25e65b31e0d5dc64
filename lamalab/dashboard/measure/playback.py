"""Stored runs as frames: whole, or at any one shot."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path

import numpy as np

from lamalab.arrays import Integers
from lamalab.control import locate
from lamalab.dashboard.measure.run_buffer import (
    RECENT_STEPS,
    Frame,
    InformationPoint,
    PosteriorSnapshot,
    RunBuffer,
    StepCounts,
)
from lamalab.measurement import RunAnalysis, StepShots, load_run, replay_run
from lamalab.physics import Probe
from lamalab.sequencer import Event

IsCancelled = Callable[[], bool]


def replayed(db: Path, run_id: int, is_cancelled: IsCancelled) -> Frame:
    """A stored run after its last shot."""

    def check(_: Event) -> None:
        if is_cancelled():
            raise CancelledError

    buffer = RunBuffer()
    replay_run(load_run(db, run_id), buffer, check)
    frame = buffer.frame()
    assert frame is not None
    return frame


class RunPlayback:
    """Gives the run that ended in ``last`` as it stood after any of its shots."""

    def __init__(self, db: Path, last: Frame) -> None:
        self.db, self.last = db, last
        self._blocks: list[StepShots] = []
        self._steps: list[StepCounts] = []

    def at(self, shots: int) -> Frame:
        """The posterior is computed afresh from exactly the first ``shots`` shots."""
        last, setup = self.last, self.last.setup
        if shots >= last.shots:
            return last
        if not self._blocks:
            self._blocks = list(load_run(self.db, last.started.run_id or 0).steps())
            self._steps = [self._counted(block) for block in self._blocks]
        ends = np.cumsum([len(block) for block in self._blocks])
        whole = int(np.searchsorted(ends, shots, side="right"))
        blocks, steps, cut = self._blocks[:whole], self._steps[:whole], self._blocks[whole]
        if part := shots - (int(ends[whole - 1]) if whole else 0):
            blocks.append(_first(cut, part))
            steps.append(self._counted(blocks[-1]))
        status = f"as it was after shot {shots:,}"
        earlier = Frame(last.started, last.started.prior, cut.probe, last.simulated, status)
        earlier = replace(earlier, warnings=last.warnings, error=last.error)
        if not steps:
            return earlier

        posterior = RunAnalysis(setup).posterior
        model, readout = posterior.model, setup.transmon.readout
        counts: dict[Probe, Integers] = defaultdict(lambda: np.zeros(model.outcomes, int))
        for block in blocks:
            seen = locate(block.points, readout) if model is setup.soft_model else block.outcomes
            counts[block.probe] += np.bincount(seen, minlength=model.outcomes)
        posterior.absorb(counts)
        found, step_number = posterior.distribution, steps[-1].step
        phase_time = sum(probe.delay * int(seen.sum()) for probe, seen in counts.items())
        curve = [point for point in last.curve if point.shots < shots]
        history = [snapshot for snapshot in last.history if snapshot.step < step_number]
        return replace(
            earlier,
            posterior=found,
            shots=shots,
            phase_time=phase_time,
            lab_time=float(blocks[-1].times[-1]),
            curve=(*curve, InformationPoint(shots, phase_time, found.information)),
            history=(*history, PosteriorSnapshot(shots, step_number, found)),
            steps=tuple(steps[-RECENT_STEPS:]),
            recent=tuple(blocks[-3 * RECENT_STEPS :]),
        )

    def _counted(self, block: StepShots) -> StepCounts:
        counts = np.bincount(block.outcomes, minlength=self.last.setup.model.outcomes)
        return StepCounts(block.step + 1, block.probe, counts)


def _first(block: StepShots, count: int) -> StepShots:
    arrays = (block.points, block.outcomes, block.times)
    return StepShots(block.step, block.probe, *(array[:count] for array in arrays))  # type: ignore[arg-type]

"""Stored runs as frames: whole, or at any one shot."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path

from lamalab.dashboard.measure.frame import Frame
from lamalab.dashboard.measure.run_buffer import RunBuffer
from lamalab.measurement import StoredRun, load_run, replay_run
from lamalab.sequencer import Event, replay_shots

IsCancelled = Callable[[], bool]


def replayed(db: Path, run_id: int, is_cancelled: IsCancelled) -> Frame:
    """A stored run after its last shot."""

    def check(_: Event) -> None:
        if is_cancelled():
            raise CancelledError

    run = load_run(db, run_id)
    buffer = RunBuffer(run.summary.kind)
    replay_run(run, buffer, check)
    frame = buffer.frame()
    assert frame is not None
    return frame


class RunPlayback:
    """Gives the run that ended in ``last`` as it stood after any of its shots."""

    def __init__(self, db: Path, last: Frame) -> None:
        self.db, self.last = db, last
        self._run: StoredRun | None = None

    def at(self, shots: int) -> Frame:
        """The result of exactly the first ``shots`` shots, as if the run had been stopped there."""
        last = self.last
        if shots >= last.shots:
            return last
        run = self._run = self._run or load_run(self.db, last.started.run_id or 0)
        buffer, status = RunBuffer(last.kind, keeps_history=False), f"as after shot {shots:,}"
        taken = [run.shots.part(slice(shots))] if shots else []
        replay_shots(run.analysis(), taken, [buffer], run_id=last.started.run_id, status=status)
        now = buffer.frame()
        assert now is not None
        history = [snapshot for snapshot in last.history if snapshot.shots < shots]
        return replace(
            now,
            next_probe=run.probe_of(shots),
            in_rounds=last.in_rounds,
            curve=(*(point for point in last.curve if point.shots < shots), *now.curve),
            history=(*history, *now.history),
            warnings=last.warnings,
            error=last.error,
        )

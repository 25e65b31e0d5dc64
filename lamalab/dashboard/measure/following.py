"""The frames of a run that is growing in another process."""

from pathlib import Path

from lamalab.control import Setup
from lamalab.dashboard.measure.playback import IsCancelled
from lamalab.dashboard.measure.run_buffer import RunBuffer
from lamalab.measurement import RunAnalysis, load_run
from lamalab.sequencer import Ended, State, StateChanged, Warned
from lamalab.storage import list_runs
from lamalab.storage.rows import UNFINISHED


class RunFollower:
    """Reads what another process adds to a database: the run in progress, else the newest."""

    def __init__(self, db: Path, is_cancelled: IsCancelled) -> None:
        self.db, self._is_cancelled = db, is_cancelled
        self.buffer = RunBuffer()
        self._analysis: RunAnalysis | None = None
        self._run_id = self._newest = 0
        self._status = ""

    def poll(self) -> None:
        """Pass the new shots to `buffer`. A new run gets a new buffer."""
        if self._analysis is None:
            runs = ((run.status in UNFINISHED, run.run_id or 0) for run in list_runs(self.db))
            going, newest = max(runs, default=(False, 0))
            if not going and newest <= self._newest:
                return
            self._run_id = newest
            self._analysis = self._begin()
            self._newest = max(self._newest, newest)
        analysis = self._analysis
        run = load_run(self.db, self._run_id, analysis.shots)
        analysis.setup.gates.solved.update(run.pulses)
        for shots in run.steps():
            if self._is_cancelled():
                return
            self.buffer(analysis.add(shots))
        messages, status = run.warnings, run.summary.status
        if status not in UNFINISHED:
            analysis.warnings += run.warnings
            result = analysis.result(status)
            messages, self._analysis = result.warnings, None
        for message in messages:
            self.buffer(Warned(message))
        if status not in UNFINISHED:
            self.buffer(Ended(result, run.error))
        elif status != self._status:
            self.buffer(StateChanged(State(status)))
        self._status = status

    def _begin(self) -> RunAnalysis:
        run = load_run(self.db, self._run_id, first_shot=2**62)
        analysis = RunAnalysis(Setup(run.settings, run.transmon, run.pulses, run.tone_spacing))
        analysis.run_id, analysis.true_detuning = self._run_id, run.true_detuning
        self.buffer, self._status = RunBuffer(), ""
        self.buffer(
            analysis.started(run.settings.steps and run.settings.steps * run.settings.shots)
        )
        return analysis

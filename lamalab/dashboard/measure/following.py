"""The frames of a run that is growing in another process."""

from dataclasses import replace
from pathlib import Path

from lamalab.coded_warning import Origin
from lamalab.dashboard.measure.playback import IsCancelled
from lamalab.dashboard.measure.run_buffer import RunBuffer
from lamalab.measurement import RunAnalysis, RunStarted, load_run
from lamalab.sequencer import State, StateChanged, Warned
from lamalab.sequencer.dispatch import Dispatcher
from lamalab.storage import list_runs
from lamalab.storage.rows import UNFINISHED


class RunFollower:
    """Reads what another process adds to a database: the run in progress, else the newest."""

    def __init__(self, db: Path, is_cancelled: IsCancelled) -> None:
        self.db, self._is_cancelled = db, is_cancelled
        self.buffer = RunBuffer()
        self._dispatcher = Dispatcher(())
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
        analysis, send = self._analysis, self._dispatcher.send
        run = load_run(self.db, self._run_id, analysis.shots)
        analysis.add_gates(run.model.gate_names, run.pulses)
        send(Warned(warning) for warning in run.warnings if warning.origin != Origin.ANALYSIS)
        for shots in run.buffers():
            if self._is_cancelled():
                return
            send(analysis.add(shots))
        send(analysis.flush())
        if (status := run.summary.status) not in UNFINISHED:
            self._analysis = None
            self._dispatcher.end(analysis, status, run.error)
        elif status != self._status:
            send([StateChanged(State(status))])
        self._status = status

    def _begin(self) -> RunAnalysis:
        run = load_run(self.db, self._run_id, first_shot=2**62)
        analysis, settings = run.analysis(), run.settings
        planned = settings.steps and settings.steps * settings.shots
        self.buffer, self._status = RunBuffer(run.summary.kind), ""
        self._dispatcher = Dispatcher([self.buffer])
        self._dispatcher.send(
            replace(event, planned_shots=planned) if isinstance(event, RunStarted) else event
            for event in analysis.start(self._run_id)
        )
        return analysis

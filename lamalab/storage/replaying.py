"""Analyse a stored run again, with the events that it gave when it was taken."""

from os import PathLike

import numpy as np

from lamalab.sequencer import Analysis, Event, Listener, Result, RunEnded, Setup, Warned
from lamalab.settings import DEFAULT_DATABASE
from lamalab.storage.reader import load_run
from lamalab.storage.run import StoredRun


def replay(run_id: int, db: str | PathLike[str] = DEFAULT_DATABASE) -> Result:
    """The result of a stored run, computed again from its shots."""
    return replay_run(load_run(db, run_id))


def replay_run(run: StoredRun, *listeners: Listener) -> Result:
    """Feed a stored run's shots to the analysis, and its events to ``listeners``."""

    def emit(event: Event) -> None:
        for listener in listeners:
            listener(event)

    transmon = run.transmon
    if np.isnan(run.columns["i"]).any():  # outcomes alone cannot be placed in finer IQ regions
        transmon = transmon.replace(readout=transmon.readout.replace(regions=None))
    analysis = Analysis(Setup(run.settings, transmon, run.pulses, run.tone_spacing))
    analysis.run_id, analysis.true_detuning = run.summary.run_id, run.true_detuning
    analysis.warnings += run.warnings
    emit(analysis.started(run.summary.shots))
    for shots in run.steps():
        emit(analysis.add(shots))
    result = analysis.result(run.summary.status)
    for message in result.warnings:
        emit(Warned(message))
    emit(RunEnded(result, run.error))
    return result

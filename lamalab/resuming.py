"""Go on with an interrupted run, as a new run that is linked to it."""

import itertools
from datetime import datetime
from os import PathLike

from lamalab.errors import InputError
from lamalab.magnetometer import Magnetometer
from lamalab.measurement.analysis import DOUBTS
from lamalab.protocols import BUILT_IN, Protocol
from lamalab.sequencer import Listener, Result, RunControl, Sequencer, Setup, State
from lamalab.storage import About, StoredRun, list_runs, load_run


def resumable(db: str | PathLike[str], run_id: int) -> StoredRun:
    """The stored run, unless going on with it would take or count shots twice."""
    run = load_run(db, run_id)
    if run.summary.status == State.COMPLETED:
        raise InputError(f"run {run_id} is completed, so there is nothing to resume")
    if run.summary.status in (State.RUNNING, State.PAUSED):
        raise InputError(f"run {run_id} is still being taken by another process")
    for other in list_runs(db):
        if other.resumed_from == run_id:
            raise InputError(f"run {run_id} has been resumed as run {other.run_id}; resume that")
    return run


def resume(
    magnetometer: Magnetometer,
    run: StoredRun,
    *listeners: Listener,
    protocol: Protocol | None = None,
    remote: RunControl | None = None,
) -> Result:
    """Rebuild the posterior and the protocol's place from the stored shots, and measure the rest.

    The stored description of the transmon holds for the new shots too, so that one likelihood
    covers them all. A user's own ``protocol`` must be given: a database never chooses code to run.
    """
    protocol = protocol or BUILT_IN.get(run.settings.protocol)
    if protocol is None:
        raise InputError(
            f"protocol: this run used your own, {run.settings.protocol}; name it again"
        )
    if magnetometer.simulated != (run.true_detuning is not None):
        raise InputError("station: simulated and real shots cannot be joined in one run")
    with magnetometer.exclusive():
        setup = Setup(run.settings, run.transmon, run.pulses)
        sequencer = Sequencer(magnetometer.rack, setup, protocol, remote)
        sequencer.catch_up(run.steps(), _elapsed(run))
        sequencer.analysis.warnings += [w for w in run.warnings if w not in DOUBTS]
        if magnetometer.transmon != run.transmon and run.about.calibration is None:
            sequencer.analysis.warnings.append(
                "The station now describes the transmon differently. The resumed run keeps the "
                "description that it began with."
            )
        magnetometer.go_to_operating_point(run.transmon)
        if magnetometer.simulated:
            # The same field, but not the same random numbers over again.
            fresh = next(
                itertools.islice(run.settings.replace(seed=_seed(run)).repeated(), 1, None)
            )
            settings = fresh.replace(detuning=run.true_detuning)
            magnetometer.prepare_simulation(Setup(settings, run.transmon, run.pulses), False)
        about = About(
            station=magnetometer.station_name,
            calibration=run.about.calibration,
            true_detuning_hz=run.true_detuning,
            resumed_from=run.summary.guid,
            first_shot=run.summary.shots,
            origin=run.about.origin or run.about.started,
        )
        return magnetometer.record(sequencer, about, listeners, run.model.gate_names)


def _seed(run: StoredRun) -> int:
    return ((run.settings.seed or 0) + run.summary.shots) % 2**64


def _elapsed(run: StoredRun) -> float:
    """Seconds since the first run of the chain began. A simulated clock stood still meanwhile."""
    last = float(run.columns["time"][-1]) if run.summary.shots else 0.0
    if run.true_detuning is not None:
        return last
    began = run.about.origin or run.about.started
    return max(last, (datetime.now().astimezone() - began).total_seconds())

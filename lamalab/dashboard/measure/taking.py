"""What the instruments' thread does for the measuring page. Each returns a line for the log."""

from pathlib import Path

from lamalab.dashboard.measure.trace import Trace
from lamalab.errors import InputError
from lamalab.magnetometer import Magnetometer
from lamalab.protocols import find_protocol
from lamalab.resuming import resumable, resume
from lamalab.sequencer import Listener, Result, RunControl
from lamalab.settings import Settings
from lamalab.storage import replay_run
from lamalab.units import show_with_error


def take(
    settings: Settings, trace: Trace, log: Listener, magnetometer: Magnetometer, remote: RunControl
) -> str:
    """A new run."""
    return _line(magnetometer.run(settings, trace, log, remote=remote, draw_field=True))


def take_rest(
    db: Path,
    run_id: int,
    named: str | None,
    trace: Trace,
    log: Listener,
    magnetometer: Magnetometer,
    remote: RunControl,
) -> str:
    """The rest of a stored run. A user's own protocol runs only if it is the one ``named``."""
    run = resumable(db, run_id)
    if run.about.station != magnetometer.station_name:
        raise InputError(f"Run {run_id} was taken on {run.about.station}; connect to that first.")
    protocol = find_protocol(run.settings.protocol) if named == run.settings.protocol else None
    replay_run(run, trace)
    try:
        return _line(resume(magnetometer, run, trace, log, protocol=protocol, remote=remote))
    finally:
        magnetometer.go_to_operating_point()  # the stored run's may have been another


def _line(result: Result) -> str:
    estimate = show_with_error(result.detuning_hz, result.detuning_std_hz, "Hz")
    return f"Run {result.run_id} {result.status}: {estimate} from {result.shots:,} shots"

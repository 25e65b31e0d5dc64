"""The measuring page's work in the instruments' thread. Each function returns a log line."""

from pathlib import Path

from lamalab.dashboard.measure.run_buffer import RunBuffer
from lamalab.errors import InputError
from lamalab.magnetometer import Magnetometer
from lamalab.magnetometer.resuming import resumable, resume
from lamalab.measurement import Result, replay_run
from lamalab.protocols import find_protocol
from lamalab.sequencer import Listener, RunControl
from lamalab.settings import Settings
from lamalab.units import show_with_error


def acquire(
    settings: Settings,
    buffer: RunBuffer,
    log: Listener,
    magnetometer: Magnetometer,
    control: RunControl,
) -> str:
    """Measure a new run."""
    return _line(magnetometer.run(settings, buffer, log, control=control, draw_field=True))


def acquire_remaining(
    db: Path,
    run_id: int,
    named: str | None,
    buffer: RunBuffer,
    log: Listener,
    magnetometer: Magnetometer,
    control: RunControl,
) -> str:
    """Resume a stored run. A user's own protocol runs only if it is the one ``named``."""
    run = resumable(db, run_id)
    if run.metadata.station != magnetometer.station_name:
        raise InputError(
            f"Run {run_id} was taken on {run.metadata.station}; connect to that first."
        )
    protocol = find_protocol(run.settings.protocol) if named == run.settings.protocol else None
    replay_run(run, buffer)
    try:
        return _line(resume(magnetometer, run, buffer, log, protocol=protocol, control=control))
    finally:
        magnetometer.go_to_operating_point()  # the stored run's may have been another


def _line(result: Result) -> str:
    estimate = show_with_error(result.detuning_hz, result.detuning_std_hz, "Hz")
    if result.field_t is not None and result.field_std_t is not None:
        estimate += f", a field of {show_with_error(result.field_t, result.field_std_t, 'T')},"
    return f"Run {result.run_id} {result.status}: {estimate} from {result.shots:,} shots"

"""``lamalab resume``."""

from typing import Annotated

import typer

from lamalab.cli.interruption import aborting_on_signals
from lamalab.cli.options import DATABASE, Database, Json, RunId


def resume(
    run_id: RunId,
    station: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="By default, the run's own.")
    ] = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="If the run used one of your own.")
    ] = None,
    db: Database = DATABASE,
    as_json: Json = False,
) -> None:
    """Go on with an aborted, failed or crashed run, as a new run linked to it."""
    from lamalab.cli import report, terminal
    from lamalab.job_progress import JobProgress
    from lamalab.magnetometer import resuming
    from lamalab.protocols import find_protocol
    from lamalab.sequencer import RunControl
    from lamalab.station import find_station, open_station, read_station

    run, control = resuming.resumable(db, run_id), RunControl()
    own = None if protocol is None else find_protocol(protocol)
    station = station or run.metadata.station
    # Not `connect`, which would first ramp the bias to the station file's operating point.
    with (
        open_station(read_station(find_station(station))) as magnetometer,
        aborting_on_signals(control.abort),
    ):
        magnetometer.db, magnetometer.station_name = db, station
        with JobProgress(terminal.err) as progress:
            result = resuming.resume(magnetometer, run, progress, protocol=own, control=control)
        report.print_result(result, as_json)

"""``lamalab runs``."""

from rich import box
from rich.table import Table
from rich.text import Text

from lamalab.cli import terminal
from lamalab.cli.options import DATABASE, Database, Json
from lamalab.units import show_with_error


def runs(db: Database = DATABASE, as_json: Json = False) -> None:
    """List the stored runs."""
    from lamalab.storage import list_runs

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in ("ID", "Started", "Station", "Protocol", "Shots", "Status", "Detuning"):
        table.add_column(heading, justify="right" if heading in ("ID", "Shots") else "left")
    for run in list_runs(db, tracks=True):
        if as_json:
            line = {**vars(run), "started": run.started.isoformat("T", "seconds")}
            del line["result"]
            terminal.print_json(line)
            continue
        found = run.result
        estimate = found and show_with_error(found["detuning_hz"], found["detuning_std_hz"], "Hz")
        started = f"{run.started:%Y-%m-%d %H:%M}"
        cells = (
            run.run_id,
            started,
            run.station,
            run.protocol,
            f"{run.shots:,}",
            run.status,
            estimate,
        )
        table.add_row(*(Text(str(cell or "")) for cell in cells))
    if not as_json:
        terminal.out.print(table if table.rows else f"{db} holds no runs yet.")

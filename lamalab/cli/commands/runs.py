"""``lamalab runs``."""

from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table
from rich.text import Text

from lamalab.cli import terminal
from lamalab.cli.options import DATABASE, Database, Json
from lamalab.units import show_with_error

if TYPE_CHECKING:
    from lamalab.storage import RunSummary

_HEADINGS = ("ID", "Started", "Station", "Protocol", "Shots", "Status", "Estimate")


def runs(db: Database = DATABASE, as_json: Json = False) -> None:
    """List the stored runs, zeros, differences, tracks and calibrations."""
    from lamalab.storage import list_runs

    stored = list_runs(db, tracks=True)
    if as_json:
        for run in stored:
            line = {**vars(run), "started": run.started.isoformat("T", "seconds")}
            del line["result"]
            terminal.print_json(line)
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in _HEADINGS:
        table.add_column(
            heading,
            justify="right" if heading in ("ID", "Shots") else "left",
            no_wrap=heading not in ("Started", "Station", "Protocol"),
        )
    for run in stored:
        table.add_row(*map(Text, _cells(run)))
    terminal.out.print(table if stored else f"{db} holds no runs yet.")
    if any(run.result and run.result["warnings"] for run in stored):
        terminal.out.print("! has a warning, which `lamalab replay ID` shows.", style="dim")


def _cells(run: "RunSummary") -> tuple[str, ...]:
    estimate = ""
    if found := run.result:
        if "detuning_hz" in found:
            estimate = show_with_error(found["detuning_hz"], found["detuning_std_hz"], "Hz")
        elif found.get("field_t") is not None:
            estimate = show_with_error(found["field_t"], found["field_std_t"], "T")
        estimate += " !" if found["warnings"] else ""
    what = run.protocol if run.kind == "run" else run.kind
    started, station = f"{run.started:%Y-%m-%d %H:%M}", Path(run.station).name
    return str(run.run_id), started, station, what, f"{run.shots:,}", run.status, estimate

"""Print a comparison of protocols."""

from rich import box
from rich.table import Table
from rich.text import Text

from lamalab.cli import terminal
from lamalab.coded_warning import COMMAND_LINE
from lamalab.studies.result import ComparisonResult


def print_comparison(result: ComparisonResult, as_json: bool) -> None:
    """Each protocol after its last step, or its whole curve as JSON."""
    if as_json:
        for curve in result:
            terminal.print_json(curve.to_dict())
        return
    report = result.to_report(COMMAND_LINE)
    (name, *headings), *rows = report.table
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column(name, overflow="fold")
    for heading in headings:
        table.add_column(heading.replace(" ", "\n"), justify="right", no_wrap=True)
    for cells in rows:
        table.add_row(*map(Text, cells))
    ranking = [terminal.facts(report.rows, 0)] if report.rows else []
    terminal.out.print(Text(report.title, "bold"), *ranking, table, sep="\n")
    for warning in report.warnings:
        terminal.warn(warning)

"""``lamalab fit``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lamalab.cli import terminal
from lamalab.cli.options import ColumnNames, Json, Selection, SourceRun
from lamalab.coded_warning import COMMAND_LINE
from lamalab.errors import InputError

if TYPE_CHECKING:
    from lamalab.calibration import Plot

fit = typer.Typer(
    help="The calibration's fits, on a table recorded anywhere.", no_args_is_help=True
)

_MOST_PLOTS = 6

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="CSV, xlsx, NetCDF, HDF5, .npy, .npz or a QCoDeS database."
    ),
]
PlotFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the data and the fit: .png, .svg or .pdf.")
]


@fit.command()
def readout(
    file: File,
    columns: ColumnNames = None,
    select: Selection = None,
    run: SourceRun = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """How well single shots of two or three states are told apart, cross-validated.

    FILE has the columns prepared, i and q, or is a .npy file of shape (states, shots, 2).
    """
    _fit("readout", file, (columns, select, run), plot, as_json)


@fit.command()
def ramsey(
    file: File,
    columns: ColumnNames = None,
    select: Selection = None,
    run: SourceRun = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """A Ramsey fringe's frequency and decay time. FILE has the columns delay_s and signal."""
    _fit("ramsey", file, (columns, select, run), plot, as_json)


@fit.command()
def flux(
    file: File,
    anharmonicity: Annotated[
        str, typer.Option(metavar="FREQUENCY", help="It bears slightly on the period.")
    ] = "-250MHz",
    columns: ColumnNames = None,
    select: Selection = None,
    run: SourceRun = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """The sweet spot and the arc in a map. FILE has the columns bias, frequency_hz and signal."""
    _fit("flux", file, (columns, select, run), plot, as_json, anharmonicity)


def _fit(
    kind: str,
    file: Path,
    reading: tuple[Any, Any, Any],
    plot: Path | None,
    as_json: bool,
    anharmonicity: str | None = None,
) -> None:
    """Check where the plot is to go, and draw even data that the fit refuses."""
    from lamalab.api import fitting
    from lamalab.calibration import FitError
    from lamalab.files import ReadOptions
    from lamalab.files.groups import group_title

    if plot is not None:
        from lamalab.calibration.output.drawing import FORMATS
        from lamalab.calibration.output.writing import check_writable

        if plot.suffix[1:].lower() not in FORMATS:
            raise InputError(f"--plot: end the name in one of .{', .'.join(FORMATS)}")
        check_writable(plot)
    options = ReadOptions.of(*reading, command_line=True)
    outcomes = fitting.fit_groups(kind, file, options, anharmonicity)
    plots: list[Plot] = []
    for group, outcome in outcomes:
        own = outcome.plots if isinstance(outcome, FitError) else outcome.finding.plots
        for each in own:
            label = ", ".join(filter(None, [each.y.label, group_title(group)]))
            plots.append(replace(each, y=each.y._replace(label=label)))
        if isinstance(outcome, FitError):
            continue
        if as_json:
            terminal.print_json(outcome.to_dict())
            continue
        report = outcome.to_report(COMMAND_LINE)
        if group:
            terminal.out.print(group_title(group), style="bold")
        terminal.out.print(terminal.facts(report.rows, indent=2 * bool(group)))
        for warning in report.warnings:
            terminal.warn(warning)
    if len(plots) > _MOST_PLOTS and plot is not None:
        terminal.warn(
            f"Only the first {_MOST_PLOTS} groups are drawn. Choose others with --select."
        )
    _draw(tuple(plots[:_MOST_PLOTS]), plot)
    if refusals := [str(outcome) for _, outcome in outcomes if isinstance(outcome, FitError)]:
        raise FitError("\n".join(refusals))


def _draw(plots: tuple["Plot", ...], path: Path | None) -> None:
    if path is not None and plots:
        from lamalab.calibration.output.drawing import render
        from lamalab.calibration.output.writing import write_atomically

        write_atomically(path, render(plots, path.suffix[1:].lower()))

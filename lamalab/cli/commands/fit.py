"""``lamalab fit``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lamalab.cli import terminal
from lamalab.cli.options import Json
from lamalab.coded_warning import COMMAND_LINE
from lamalab.errors import InputError

if TYPE_CHECKING:
    from lamalab.calibration import Plot

fit = typer.Typer(
    help="The calibration's fits, on a table recorded anywhere.", no_args_is_help=True
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="The recording.")]
PlotFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the data and the fit: .png, .svg or .pdf.")
]


@fit.command()
def readout(file: File, plot: PlotFile = None, as_json: Json = False) -> None:
    """How well single shots of two or three states are told apart, cross-validated.

    FILE has the columns prepared, i and q, or is a .npy file of shape (states, shots, 2).
    """
    _fit("readout", file, plot, as_json)


@fit.command()
def ramsey(file: File, plot: PlotFile = None, as_json: Json = False) -> None:
    """A Ramsey fringe's frequency and decay time. FILE has the columns delay_s and signal."""
    _fit("ramsey", file, plot, as_json)


@fit.command()
def flux(
    file: File,
    anharmonicity: Annotated[
        str, typer.Option(metavar="FREQUENCY", help="It bears slightly on the period.")
    ] = "-250MHz",
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """The sweet spot and the arc in a map. FILE has the columns bias, frequency_hz and signal."""
    _fit("flux", file, plot, as_json, anharmonicity=anharmonicity)


def _fit(kind: Any, file: Path, plot: Path | None, as_json: bool, **options: Any) -> None:
    """Check where the plot is to go, and draw even data that the fit refuses."""
    from lamalab.api import fitting
    from lamalab.calibration import FitError

    if plot is not None:
        from lamalab.calibration.output.drawing import FORMATS
        from lamalab.calibration.output.writing import check_writable

        if plot.suffix[1:].lower() not in FORMATS:
            raise InputError(f"--plot: end the name in one of .{', .'.join(FORMATS)}")
        check_writable(plot)
    try:
        result = fitting.fit(kind, file, **options)
    except FitError as error:
        _draw(error.plots, plot)
        raise
    if as_json:
        terminal.print_json(result.to_dict())
    else:
        report = result.to_report(COMMAND_LINE)
        terminal.out.print(terminal.facts(report.rows, indent=0))
        for warning in report.warnings:
            terminal.warn(warning)
    _draw(result.finding.plots, plot)


def _draw(plots: tuple["Plot", ...], path: Path | None) -> None:
    if path is not None and plots:
        from lamalab.calibration.output.drawing import render
        from lamalab.calibration.output.writing import write_atomically

        write_atomically(path, render(plots, path.suffix[1:].lower()))

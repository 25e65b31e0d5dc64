"""``lamalab fit``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from lamalab.cli import terminal
from lamalab.cli.options import Json
from lamalab.coded_warning import warning_keys
from lamalab.errors import InputError
from lamalab.units import parse

if TYPE_CHECKING:
    from lamalab.calibration import Finding, Plot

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
    from lamalab.calibration.fits import fit_readout
    from lamalab.calibration.fits.recordings import read_shots

    with _fitting(file, plot):
        shots = read_shots(file)
        finding, matrix = fit_readout(list(shots.values()), list(shots))
    rows = []
    for state, row in zip(shots, matrix, strict=True):
        shares = (f"{name}: {share:.4f}" for name, share in zip(shots, row, strict=True))
        rows.append((f"prepared {state}, read as", "  ".join(shares)))
    _report(finding, plot, as_json, *rows, assignment_matrix=matrix.tolist())


@fit.command()
def ramsey(file: File, plot: PlotFile = None, as_json: Json = False) -> None:
    """A Ramsey fringe's frequency and decay time. FILE has the columns delay_s and signal."""
    from lamalab.calibration.fits import fit_ramsey
    from lamalab.calibration.fits.recordings import read_ramsey

    with _fitting(file, plot):
        finding = fit_ramsey(*read_ramsey(file))
    _report(finding, plot, as_json)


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
    from lamalab.calibration.fits import fit_flux_map
    from lamalab.calibration.fits.recordings import read_flux_map

    if not -2e9 <= (hertz := parse(anharmonicity, "Hz")) < 0:
        raise InputError(
            f"--anharmonicity: a transmon's lies between -2 GHz and 0, not at {hertz:g}"
        )
    with _fitting(file, plot):
        finding = fit_flux_map(*read_flux_map(file), hertz)
    _report(finding, plot, as_json)


@contextmanager
def _fitting(file: Path, plot: Path | None) -> Iterator[None]:
    """Check where the plot is to go, and draw even data that the fit refuses."""
    from lamalab.calibration import FitError

    if plot is not None:
        from lamalab.calibration.output.drawing import FORMATS
        from lamalab.calibration.output.writing import check_writable

        if plot.suffix[1:].lower() not in FORMATS:
            raise InputError(f"--plot: end the name in one of .{', .'.join(FORMATS)}")
        check_writable(plot)
    try:
        yield
    except FitError as error:
        _draw(error.plots, plot)
        raise InputError(f"{file}: {error}") from None


def _draw(plots: tuple["Plot", ...], path: Path | None) -> None:
    if path is not None and plots:
        from lamalab.calibration.output.drawing import render
        from lamalab.calibration.output.writing import write_atomically

        write_atomically(path, render(plots, path.suffix[1:].lower()))


def _report(
    finding: "Finding", plot: Path | None, as_json: bool, *rows: tuple[str, str], **more: object
) -> None:
    if as_json:
        terminal.print_json({**finding.numbers(), **more, **warning_keys(finding.warnings)})
    else:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim")
        for row in (*finding.rows(), *rows):
            table.add_row(*row)
        terminal.out.print(table)
        for warning in finding.warnings:
            terminal.warn(warning)
    _draw(finding.plots, plot)

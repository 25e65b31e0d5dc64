"""A comparison in the terminal: its progress, its table and the files that it leaves."""

import math
import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from rich import box
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from lamalab.cli import terminal
from lamalab.errors import InputError
from lamalab.files import replacing
from lamalab.studies import Comparison, Curve
from lamalab.units import show

_HEADINGS = ("Shots", "Phase time", "Bits", "Exponent", "Coverage %", "Median error")


class ComparisonProgress(Progress):
    """A bar for each protocol, on standard error if that is a terminal."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=30),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            console=terminal.err,
            transient=True,
            redirect_stdout=False,
            disable=not terminal.err.is_terminal,
        )
        self._bars = [self.add_task(c.label, total=comparison.runs) for c in comparison.cases]

    def __call__(self, which: int, done: int) -> None:
        self.update(self._bars[which], completed=done)


def describe(station: str, curves: Sequence[Curve]) -> str:
    """What the curves have in common, in one line."""
    parts = [station]
    times = {curve.case.model.decoherence.coherence_time for curve in curves}
    if len(times) == 1:
        (time,) = times
        parts.append(f"coherence time {show(time, 's')}" if time < math.inf else "no decoherence")
    fewest, most = min(curve.runs for curve in curves), max(curve.runs for curve in curves)
    parts.append(f"{most:,} runs each" if fewest == most else f"{fewest:,} to {most:,} runs")
    return ", ".join(parts)


def print_curves(curves: Sequence[Curve], title: str, as_json: bool) -> None:
    """Each protocol after its last step, or its whole curve as JSON."""
    if as_json:
        for curve in curves:
            terminal.print_json(curve.to_dict())
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("Protocol", overflow="fold")
    for heading in _HEADINGS:
        table.add_column(heading.replace(" ", "\n"), justify="right", no_wrap=True)
    for curve in curves:
        table.add_row(*map(Text, _cells(curve)))
    seed = curves[0].case.settings.seed
    terminal.out.print(Text.assemble((title, "bold"), (f"  (seed {seed})", "dim")), table, sep="\n")
    for warning in dict.fromkeys(warning for curve in curves for warning in curve.warnings):
        labels = ", ".join(curve.label for curve in curves if warning in curve.warnings)
        terminal.warn(f"{labels}: {warning}")


def _cells(curve: Curve) -> tuple[str, ...]:
    value, error = curve.exponent
    return (
        curve.label,
        f"{curve.shots[-1]:,.1f}".removesuffix(".0"),
        show(curve.phase_time[-1], "s"),
        f"{curve.mean_bits[-1]:.3f}±{curve.standard_error[-1]:.3f}",
        "none" if math.isnan(value) else f"{value:.3f}±{error:.3f}",
        f"{100 * curve.coverage:.1f}±{100 * curve.coverage_error:.1f}",
        show(curve.median_error, "Hz", 3),
    )


def check_target(option: str, path: Path, suffixes: Collection[str]) -> None:
    """Refuse a file that cannot be written now, and not after the runs."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option}: the name {path} should end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise InputError(f"{option}: there is no folder {path.parent}")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option}: {path} cannot be written")


def save(path: Path, write: Callable[[Path], None]) -> None:
    """Write a file, and say so."""
    with replacing(path) as draft:
        write(draft)
    terminal.err.print(f"Wrote {path}", style="dim", soft_wrap=True)

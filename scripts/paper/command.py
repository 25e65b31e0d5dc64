"""The script's options, and its table of claims."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from lamalab.cli import terminal
from lamalab.studies import choose_pool
from paper import comparison, first_steps, formulas, fourier, increment, oscillations, pulses, steps
from paper.context import Claim, PaperContext, Part

PARTS: dict[str, Part] = {
    "formulas": formulas.check_formulas,
    "first-step": first_steps.first_step,
    "second-step": first_steps.second_step,
    "lama-steps": steps.lama_steps,
    "comparison": comparison.compare_protocols,
    "oscillations": oscillations.three_kinds,
    "fourier": fourier.fourier_procedure,
    "pulse-search": pulses.pulse_search,
    "increment-scan": increment.increment_scan,
}


def reproduce(
    parts: Annotated[
        list[str] | None, typer.Argument(help=f"By default all of {', '.join(PARTS)}.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the figures.")] = Path("figures"),
    runs: Annotated[int, typer.Option(min=2, help="Runs for each Monte-Carlo curve.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, max=2**63, help="Seeds runs and searches.")] = 1,
    workers: Annotated[int | None, typer.Option(min=1, help="By default one a core.")] = None,
) -> None:
    """Draw the figures of the LAMA paper, and set each of its claims beside what lamalab finds."""
    if unknown := set(parts or ()) - PARTS.keys():
        raise typer.BadParameter(f"{min(unknown)!r} is unknown; choose from {', '.join(PARTS)}")
    context, found = PaperContext(out, runs, seed, choose_pool(workers)), {}
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name in parts or PARTS:
            claims = list(PARTS[name](context))
            terminal.out.print(_table(name, claims))
            found[name] = [{**claim._asdict(), "holds": bool(claim.holds)} for claim in claims]
            record = json.dumps(
                {"runs": runs, "seed": seed, "parts": found}, ensure_ascii=False, indent=1
            )
            (out / "claims.json").write_text(record, encoding="utf-8")
    except OSError as error:
        terminal.error(f"{error.filename or out} cannot be written: {error.strerror}")
        raise typer.Exit(1) from None
    terminal.err.print(f"The figures and claims.json are in {out}", soft_wrap=True)


def _table(title: str, claims: list[Claim]) -> Table:
    table = Table(title=title, title_justify="left", title_style="bold", box=box.HORIZONTALS)
    table.expand = table.show_lines = True
    table.add_column("The paper", ratio=2)
    table.add_column("Computed", ratio=3)
    table.add_column("", width=7)
    for claim in claims:
        verdict = Text("holds") if claim.holds else Text("differs", "bold yellow")
        table.add_row(Text(claim.paper), Text(claim.computed), verdict)
    return table


def main() -> None:
    """Run the script."""
    terminal.tolerate_any_encoding()
    typer.run(reproduce)

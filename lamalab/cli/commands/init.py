"""``lamalab init``."""

from pathlib import Path
from typing import Annotated

import typer

from lamalab.cli import terminal


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A shipped station, such as sim.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The copy.", show_default="NAME.yaml")
    ] = None,
) -> None:
    """Copy a station file here, to edit."""
    from lamalab.station import copy_station

    target = out or Path(f"{name}.yaml")
    copy_station(name, target)
    terminal.out.print(f"Wrote {target}. Edit it, then use it with --station {target}")

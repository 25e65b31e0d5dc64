"""The ``lamalab`` command, and how it ends."""

import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from lamalab.cli import terminal
from lamalab.cli.commands import COMMANDS
from lamalab.cli.interruption import sigterm_as_interrupt
from lamalab.errors import LamalabError
from lamalab.version import VERSION

app = typer.Typer(
    help="Turn a flux-tunable transmon into a magnetometer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for name, command in COMMANDS.items():
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(name)(terminal.only_results_on_stdout()(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"lamalab {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where an error came from.")
    ] = False,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    context.obj["traceback"] = traceback


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad input, 1 on a fault and 130 when interrupted."""
    # The matrices here are small, so that threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # QCoDeS logs a traceback with each fault that it passes on; the message is enough.
    logging.getLogger("qcodes").addHandler(logging.NullHandler())
    terminal.tolerate_any_encoding()
    options = {"traceback": False}
    try:
        with sigterm_as_interrupt(then_exit=arguments is None):
            app(args=arguments, prog_name="lamalab", obj=options)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if options["traceback"]:
            raise
        if isinstance(error, LamalabError):
            terminal.error(str(error))
            sys.exit(error.exit_status)
        terminal.error(f"{error!r}. `lamalab --traceback …` shows where it came from.")
        sys.exit(1)

"""Turn Ctrl-C and SIGTERM into an orderly end, with exit status 130."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from lamalab.signals import caught_signals


@contextmanager
def aborting_on_signals(abort: Callable[[], None]) -> Iterator[None]:
    """While inside, a signal calls ``abort`` and interrupts nothing."""
    with caught_signals(abort) as caught:
        yield
    if caught:
        raise typer.Exit(130)


@contextmanager
def sigterm_as_interrupt(then_exit: bool) -> Iterator[None]:
    """Outside a run too, SIGTERM unwinds the stack, so that instruments are closed.

    If the process is about to exit, a late signal is not allowed to change its status.
    """
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN if then_exit else before)
        if then_exit:
            signal.signal(signal.SIGINT, signal.SIG_IGN)

"""Turn Ctrl-C and SIGTERM into an orderly end, with exit status 130."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from lamalab.signals import TERMINATION_SIGNALS, caught_signals


@contextmanager
def aborting_on_signals(abort: Callable[[], None]) -> Iterator[None]:
    """While inside, a signal calls ``abort`` and interrupts nothing."""
    with caught_signals(abort) as caught:
        yield
    if caught:
        raise typer.Exit(130)


@contextmanager
def sigterm_as_interrupt(then_exit: bool) -> Iterator[None]:
    """Outside a run too, SIGTERM and Ctrl-Break unwind the stack, so that instruments close.

    If the process is about to exit, a late signal is not allowed to change its status.
    """
    before = {
        number: signal.signal(number, signal.default_int_handler) for number in TERMINATION_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if then_exit else handler)
        if then_exit:
            signal.signal(signal.SIGINT, signal.SIG_IGN)

"""Turn Ctrl-C and SIGTERM into an orderly abort."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def aborting_on_signals(abort: Callable[[], None]) -> Iterator[None]:
    """While inside, a signal calls ``abort`` and interrupts nothing; the exit status is 130."""
    interrupted = False

    def handle(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        abort()

    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handle) for number in _SIGNALS if in_main_thread}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if interrupted:
        raise typer.Exit(130)

"""Let Ctrl-C and SIGTERM end a run in order, between two buffers of shots."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lamalab.console_closing import delaying_console_close

TERMINATION_SIGNALS: tuple[int, ...] = tuple(
    getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)
)
"""Requests to end the process. Windows never sends SIGTERM; its Ctrl-Break is SIGBREAK."""

PATIENCE = 2.0
"""Seconds after which a further signal takes the run for stuck, and interrupts it at once."""


@contextmanager
def caught_signals(abort: Callable[[], None]) -> Iterator[list[int]]:
    """While inside, a signal calls ``abort`` and joins the list, but interrupts nothing."""
    caught: list[int] = []
    deadline = 0.0

    def handle(number: int, _: object) -> None:
        nonlocal deadline
        stuck = bool(caught) and time.monotonic() > deadline
        if stuck or not caught:
            deadline = time.monotonic() + PATIENCE
        caught.append(number)
        abort()
        if stuck:
            raise KeyboardInterrupt

    before = {number: signal.signal(number, handle) for number in _catchable()}
    try:
        with delaying_console_close(abort):
            yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def deferred_signals(abort: Callable[[], None]) -> Iterator[None]:
    """Like `caught_signals`, and afterwards the signal has the effect that it would have had."""
    with caught_signals(abort) as caught:
        yield
    if caught:
        signal.raise_signal(caught[0])


def _catchable() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGHUP", "SIGBREAK"):  # a closed terminal, unless nohup says to outlive it
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            numbers.append(getattr(signal, name))
    return [number for number in numbers if signal.getsignal(number) is not None]

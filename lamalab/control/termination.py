"""SIGTERM or Ctrl-Break as an orderly exit, so that outputs go off and shots are stored."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from lamalab.signals import TERMINATION_SIGNALS

_STATUS = 128 + signal.SIGTERM
_terminated = threading.Event()


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """While inside, these signals raise `SystemExit`, unless the program handles them itself."""
    ours = [number for number in TERMINATION_SIGNALS if _replace(number, signal.SIG_DFL, _exit)]
    try:
        yield
    finally:
        for number in ours:
            _replace(number, _exit, signal.SIG_DFL)


def leave_if_terminated() -> None:
    """End a measuring thread, which Python would wait for, once SIGTERM has ended the main one."""
    if _terminated.is_set() and not threading.main_thread().is_alive():
        raise SystemExit(_STATUS)


def _exit(*_: object) -> None:
    _terminated.set()
    raise SystemExit(_STATUS)


def _replace(number: int, old: object, new: "signal._HANDLER") -> bool:
    in_main_thread = threading.current_thread() is threading.main_thread()
    if replacing := in_main_thread and signal.getsignal(number) is old:
        signal.signal(number, new)
    return replacing

"""On Windows, give a run time to end when its console window is closed.

Windows ends the process as soon as its console handlers have returned. Python's handler returns
at once, so without this one the outputs would stay on and the last shots would be lost.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_CLOSING_EVENTS = (2, 5, 6)  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_LONGEST_WAIT = 4.5  # s; Windows ends the process after 5 s in any case


@contextmanager
def delaying_console_close(abort: Callable[[], None]) -> Iterator[None]:
    """While inside, closing the console calls ``abort`` and waits for the block to end."""
    if sys.platform != "win32":
        yield
        return
    ended = threading.Event()

    def handle(event: int) -> bool:  # Windows calls it in a new thread
        if event not in _CLOSING_EVENTS:
            return False  # Ctrl-C and Ctrl-Break go on to Python's signal handlers
        abort()
        ended.wait(_LONGEST_WAIT)
        return True

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        ended.set()  # first, because removing a handler waits until it has returned
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)

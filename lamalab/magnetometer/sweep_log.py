"""Show a run's warnings during a QCoDeS sweep, which has no report to put them in."""

import logging
import sys

from lamalab.coded_warning import PYTHON
from lamalab.measurement import Result


def show_warnings(log: "logging.LoggerAdapter[logging.Logger]", result: Result) -> None:
    """Log each warning, and print it too if the log does not reach the screen."""
    for warning in result.warnings:
        text = f"run {result.run_id}: {warning.worded(PYTHON)} [{warning.code}]"
        log.warning("%s", text)
        if not _reaches_the_screen(log.logger):
            sys.stderr.write(f"Warning, {text}\n")


def _reaches_the_screen(logger: logging.Logger) -> bool:
    if not logger.isEnabledFor(logging.WARNING):
        return False
    handlers: list[logging.Handler] = []
    each: logging.Logger | None = logger
    while each is not None:
        handlers += each.handlers
        each = each.parent if each.propagate else None
    return any(
        handler.level <= logging.WARNING
        and getattr(handler, "stream", None) in (sys.stdout, sys.stderr)
        for handler in handlers or filter(None, [logging.lastResort])
    )

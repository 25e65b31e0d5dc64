"""How soon ``lamalab --help`` answers."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.timing import Row, seconds

_HEAVY = {"qcodes", "scipy", "PyQt5", "pyqtgraph"}


def measure() -> Iterator[Row]:
    """The wall time of the best of three, and the heavy packages that Python reports loading."""
    asking = ("-m", "lamalab", "--help")
    loaded = _HEAVY & set(re.findall(r"\| +(\w+)", _python("-X", "importtime", *asking)))
    yield Row(
        "`lamalab --help`",
        seconds(_wall_time(*asking)),
        f"importing QCoDeS's dataset, {seconds(_wall_time('-c', 'import qcodes.dataset'))}",
        f"loads {', '.join(sorted(loaded)) or 'no QCoDeS, SciPy or Qt'}",
        "none",
        not loaded,
    )


def _python(*arguments: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stderr


def _wall_time(*arguments: str) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        _python(*arguments)
        times.append(time.perf_counter() - began)
    return min(times)

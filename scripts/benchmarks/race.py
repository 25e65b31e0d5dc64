"""Time rivals side by side, and set the findings out as a table."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

from lamalab.units import show


class Row(NamedTuple):
    """One line of the table. ``met`` is None where there is no target."""

    what: str
    ours: str
    rival: str
    result: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {None: "", True: ": met", False: ": **missed**"}[self.met]
        return f"| {' | '.join(self[:4])} | {self.target}{verdict} |"


HEADING = "| What | lamalab | Beside | Result | Target |\n|---|---|---|---|---|"


def race(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each rival's median CPU time (s), of all threads. They take turns, to share any noise."""
    times = [[cpu_time(rival) for rival in rivals] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def cpu_time(work: Callable[[], object]) -> float:
    """What one call takes."""
    began = time.process_time()
    work()
    return time.process_time() - began


def seconds(value: float) -> str:
    """A time, to the digits that a benchmark can vouch for."""
    return show(value, "s", 2 if f"{value:e}"[0] > "2" else 3)


def faster(what: str, ours: float, rival: float, name: str, least: float | None = None) -> Row:
    """The row for a speed-up, which is to be at least ``least``."""
    row = Row(what, seconds(ours), f"{name}, {seconds(rival)}", f"{rival / ours:.0f}× faster")
    return row if least is None else row._replace(target=f"{least:g}×", met=rival >= least * ours)


def within(what: str, name: str, error: float, most: float, unit: str = "") -> Row:
    """The row for an agreement."""
    return Row(what, "", name, f"{error:.0e}{unit}", f"{most:.0e}{unit}", bool(error <= most))

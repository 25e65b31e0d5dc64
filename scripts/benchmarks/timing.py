"""Time several methods side by side, and format the results as a table."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

from lamalab.units import show


class Row(NamedTuple):
    """One line of the table. ``met`` is None where there is no target."""

    what: str
    ours: str
    reference: str
    result: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {None: "", True: ": met", False: ": **missed**"}[self.met]
        return f"| {' | '.join(self[:4])} | {self.target}{verdict} |"


HEADING = "| What | lamalab | Beside | Result | Target |\n|---|---|---|---|---|"


def median_cpu_times(*methods: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each method's median CPU time (s), of all threads. They alternate, to share any noise."""
    times = [[cpu_time(method) for method in methods] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def cpu_time(work: Callable[[], object]) -> float:
    """The CPU time (s) of one call."""
    began = time.process_time()
    work()
    return time.process_time() - began


def seconds(value: float) -> str:
    """Format a time, with only as many digits as a benchmark can resolve."""
    return show(value, "s", 2 if f"{value:e}"[0] > "2" else 3)


def faster(what: str, ours: float, reference: float, name: str, least: float | None = None) -> Row:
    """The row for a speed-up, which is to be at least ``least``."""
    row = Row(
        what, seconds(ours), f"{name}, {seconds(reference)}", f"{reference / ours:.0f}× faster"
    )
    return (
        row if least is None else row._replace(target=f"{least:g}×", met=reference >= least * ours)
    )


def within(what: str, name: str, error: float, most: float, unit: str = "") -> Row:
    """The row for an agreement."""
    return Row(what, "", name, f"{error:.0e}{unit}", f"{most:.0e}{unit}", bool(error <= most))

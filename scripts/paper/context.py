"""The options that each part of the reproduction gets, and the claims that it yields."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from lamalab.api.comparing import run_with_progress
from lamalab.settings import Settings
from lamalab.station import described_transmon
from lamalab.studies import Comparison, Curve, Pool, style
from lamalab.studies.lineup import line_up


class Claim(NamedTuple):
    """What the paper says, what is computed here, and whether the two agree."""

    paper: str
    computed: str
    holds: bool


@dataclass(frozen=True)
class PaperContext:
    """Where the figures go, and how the Monte-Carlo studies are run."""

    folder: Path
    runs: int
    seed: int
    pool: Pool | None = None

    def figure(self, name: str, width: float, height: float) -> AbstractContextManager[Figure]:
        """A figure that is saved as PNG and PDF."""
        return style.drawing([self.folder / f"{name}.{s}" for s in ("png", "pdf")], width, height)

    def compare(self, protocols: Sequence[str]) -> list[Curve]:
        """What ``lamalab compare`` gives for these protocols on the paper's qutrit."""
        cases = line_up(protocols, Settings.read({"seed": self.seed}), described_transmon("paper"))
        return run_with_progress(Comparison(cases, self.runs), self.pool).curves()


Claims = Iterator[Claim]
Part = Callable[[PaperContext], Claims]

"""The cells of an even grid that are still worth keeping."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Floats, Integers
from lamalab.errors import InputError
from lamalab.units import show

MAX_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """``span`` (Hz) cut into ``divisions`` equal cells, of which ``cells`` (sorted) are kept."""

    span: tuple[float, float]
    divisions: int
    cells: Integers

    @classmethod
    def covering(cls, span: tuple[float, float], spacing: float) -> "Lattice":
        """All of ``span``, in cells no wider than ``spacing``."""
        divisions = math.ceil((span[1] - span[0]) / spacing)
        _refuse_too_many(divisions, spacing)
        return cls(span, divisions, np.arange(divisions))

    @cached_property
    def spacing(self) -> float:
        """The width of a cell."""
        return (self.span[1] - self.span[0]) / self.divisions

    @cached_property
    def centres(self) -> Floats:
        """The detuning in the middle of each kept cell."""
        return self.span[0] + (self.cells + 0.5) * self.spacing

    @cached_property
    def shores(self) -> Integers:
        """Where in `cells` a kept cell borders on a dropped one."""
        gaps = np.diff(np.concatenate(([-1], self.cells, [self.divisions]))) > 1
        return np.flatnonzero(gaps[:-1] | gaps[1:])

    def keeping(self, keep: NDArray[np.bool_]) -> "Lattice":
        """Only the cells marked."""
        return Lattice(self.span, self.divisions, self.cells[keep])

    def split(self, parts: int) -> "Lattice":
        """Each kept cell cut into ``parts``."""
        _refuse_too_many(parts * len(self.cells), self.spacing / parts)
        cells = (self.cells[:, None] * parts + np.arange(parts)).ravel()
        return Lattice(self.span, self.divisions * parts, cells)


def _refuse_too_many(cells: int, spacing: float) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the posterior would need {cells:,} cells of {show(spacing, 'Hz')}, more than "
            f"{MAX_CELLS:,}; narrow the prior or begin with shorter delays"
        )

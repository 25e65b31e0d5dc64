"""The cells of an even grid that are still worth keeping."""

import math

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Floats, Integers
from lamalab.errors import InputError
from lamalab.units import show

MAX_CELLS = 8_000_000


class Lattice:
    """``span`` (Hz) cut into ``divisions`` equal cells, of which ``cells`` (sorted) are kept."""

    __slots__ = ("cells", "centres", "divisions", "spacing", "span")

    def __init__(self, span: tuple[float, float], divisions: int, cells: Integers) -> None:
        self.span, self.divisions, self.cells = span, divisions, cells
        self.spacing = (span[1] - span[0]) / divisions
        """The width of a cell."""
        self.centres: Floats = cells * self.spacing + (span[0] + self.spacing / 2)
        """The detuning in the middle of each kept cell."""

    @classmethod
    def covering(cls, span: tuple[float, float], spacing: float) -> "Lattice":
        """All of ``span``, in cells no wider than ``spacing``."""
        divisions = math.ceil((span[1] - span[0]) / spacing)
        _refuse_too_many(divisions, spacing)
        return cls.whole(span, divisions)

    @classmethod
    def whole(cls, span: tuple[float, float], divisions: int) -> "Lattice":
        """All of ``span``, in so many cells."""
        return cls(span, divisions, np.arange(divisions))

    def borders(self) -> Floats:
        """For each kept cell, 1 if it borders on a dropped one and otherwise 0."""
        gaps = np.empty(len(self.cells) + 1, dtype=bool)
        gaps[0], gaps[-1] = self.cells[0] > 0, self.cells[-1] < self.divisions - 1
        gaps[1:-1] = self.cells[1:] - self.cells[:-1] > 1
        return (gaps[:-1] | gaps[1:]).astype(float)

    def keeping(self, keep: NDArray[np.bool_] | Integers) -> "Lattice":
        """Only the cells marked, or those at these places in `cells`."""
        return Lattice(self.span, self.divisions, self.cells[keep])

    def split(self, parts: int) -> "Lattice":
        """Each kept cell cut into ``parts``."""
        _refuse_too_many(parts * len(self.cells), self.spacing / parts)
        cells = (self.cells * parts + np.arange(parts)[:, None]).T.ravel()
        return Lattice(self.span, self.divisions * parts, cells)


def _refuse_too_many(cells: int, spacing: float) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the posterior would need {cells:,} cells of {show(spacing, 'Hz')}, more than "
            f"{MAX_CELLS:,}; narrow the prior or begin with shorter delays"
        )

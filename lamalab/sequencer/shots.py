"""The one stream of shots, which flows from the digitizer to storage and to a job."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers


@dataclass(frozen=True, eq=False)
class ShotBuffer:
    """Consecutive shots, as the columns that are stored. Each has an entry for every shot.

    All jobs have ``shot`` (its number), ``i`` and ``q`` (V), and ``time`` (s from the job's start
    to the shot's end). The other columns are the labels that the job gave its program.
    """

    columns: Mapping[str, np.ndarray]

    def __post_init__(self) -> None:
        for column in self.columns.values():
            column.flags.writeable = False

    @classmethod
    def joined(cls, buffers: Sequence["ShotBuffer"]) -> Self:
        """One buffer with the shots of all ``buffers``, of which there is at least one."""
        return cls(
            {name: np.concatenate([b[name] for b in buffers]) for name in buffers[0].columns}
        )

    def __len__(self) -> int:
        return len(self["time"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    @property
    def points(self) -> Complexes:
        """I + iQ in volts."""
        return self["i"] + 1j * self["q"]

    @property
    def times(self) -> Floats:
        """When each shot was over, in seconds from the job's start."""
        return self["time"]

    def part(self, rows: slice | Integers) -> "ShotBuffer":
        """Some of the shots."""
        return ShotBuffer({name: column[rows] for name, column in self.columns.items()})

    def split(self, name: str) -> Iterator["ShotBuffer"]:
        """The buffer, cut wherever the column ``name`` changes."""
        edges = [0, *(np.flatnonzero(np.diff(self[name])) + 1).tolist(), len(self)]
        for start, stop in itertools.pairwise(edges):
            yield self.part(slice(start, stop))

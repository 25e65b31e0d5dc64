"""Count the outcomes of each point, for a whole buffer of shots at once."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.control import PreviousOutcomes, Setup, locate
from lamalab.physics import Probe
from lamalab.sequencer import ShotBuffer
from lamalab.tracking.likelihood_tables import LikelihoodTables, Models, tables_for
from lamalab.tracking.point_likelihood import CountBlock, CountedPoint
from lamalab.tracking.schedule import LENGTH

_POINTS_AT_ONCE = 128


@dataclass(eq=False)
class _OpenPoint:
    """A point of which more shots may come."""

    number: int
    tables: LikelihoodTables
    counts: Floats
    plain_counts: Floats
    start: float
    end: float
    steps: int

    def closed(self) -> CountedPoint:
        block = CountBlock(self.tables, self.counts[None], self.plain_counts[None])
        return CountedPoint(block, 0, self.start, self.end, int(self.counts.sum()), self.steps)


class PointCounter:
    """Turns shots into counted points. The result does not depend on how they are cut up.

    Args:
        schedules: The rounds that the column ``entry`` counts through.
    """

    def __init__(self, setup: Setup, schedules: Sequence[Sequence[Probe]]) -> None:
        self._setup = setup
        self._of_schedule = lru_cache(maxsize=1)(lambda index: self._tables(schedules[index]))
        self.models = Models(setup.model, setup.soft_model or setup.model)
        self._restless = setup.settings.reset == "none"
        self._previous = PreviousOutcomes(setup)
        self._open: _OpenPoint | None = None
        self._last_entry = -1

    def add(self, shots: ShotBuffer) -> Iterator[CountedPoint]:
        """The points that these shots complete."""
        numbers, schedules = shots["point"], shots["entry"] // LENGTH
        starts = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        changes = starts[schedules[starts] != schedules[starts - 1]]
        edges = {0, *starts[_POINTS_AT_ONCE::_POINTS_AT_ONCE].tolist(), *changes.tolist()}
        for first, stop in itertools.pairwise(sorted({*edges, len(shots)})):
            part = shots if stop - first == len(shots) else shots.part(slice(first, stop))
            yield from self._count(
                part, self._of_schedule(schedules[first]), part["entry"] % LENGTH
            )

    def add_whole_point(self, shots: ShotBuffer) -> Iterator[CountedPoint]:
        """One point with probes of its own, as tracks were stored before they had schedules."""
        played, which = np.unique(shots["delay"] + 1j * shots["phase"], return_inverse=True)
        ends = np.arange(len(shots)) == len(shots) - 1
        probes = [Probe(key.real, key.imag) for key in played.tolist()]
        whole = ShotBuffer({**shots.columns, "ends_point": ends})
        return self._count(whole, self._tables(probes), which)

    def _count(
        self, shots: ShotBuffer, tables: LikelihoodTables, which: Integers
    ) -> Iterator[CountedPoint]:
        numbers = shots["point"]
        if (begun := self._open) and begun.number != numbers[0]:  # a gap has ended it
            yield begun.closed()
            begun = None
        rows = numbers - numbers[0]
        firsts = np.searchsorted(rows, np.arange(rows[-1] + 1))
        lasts = np.r_[firsts[1:], len(rows)] - 1
        counts, plain_counts = self._histograms(shots, rows, which, tables)
        steps = np.add.reduceat(np.diff(which, prepend=self._last_entry) != 0, firsts, dtype=int)
        starts = shots.times[firsts] - shots["delay"][firsts] - self._setup.compiler.overhead
        if begun:
            counts[0] += begun.counts
            if plain_counts is not counts:
                plain_counts[0] += begun.plain_counts
            starts[0], steps[0] = begun.start, steps[0] + begun.steps

        totals = plain_counts.sum(axis=1).astype(int)
        columns = (starts, shots.times[lasts], totals, steps)
        points = list(zip(*(column.tolist() for column in columns), strict=True))
        self._open, self._last_entry = None, int(which[-1])
        if not shots["ends_point"][-1]:
            start, end, _, taken = points.pop()
            last = counts[-1], plain_counts[-1]
            self._open = _OpenPoint(int(numbers[-1]), tables, *last, start, end, taken)
        block = CountBlock(tables, counts[: len(points)], plain_counts[: len(points)])
        yield from (CountedPoint(block, row, *point) for row, point in enumerate(points))

    def _tables(self, probes: Sequence[Probe]) -> LikelihoodTables:
        if self._restless:
            previous = [*range(self.models.plain.outcomes), None]
            probes = [Probe(p.delay, p.phase, previous=each) for each in previous for p in probes]
        return tables_for(self.models, tuple(probes))

    def _histograms(
        self,
        shots: ShotBuffer,
        rows: Integers,
        which: Integers,
        tables: LikelihoodTables,
    ) -> tuple[Floats, Floats]:
        """The counts of the fine outcomes and of the plain ones, with a row for each point."""
        plain, fine = self.models
        places = rows * len(tables.probes) + which
        if self._restless:
            previous = self._previous.of(shots["outcome"], shots["delay"], shots.times)
            length = len(tables.probes) // (plain.outcomes + 1)
            places += length * np.where(previous < 0, plain.outcomes, previous)

        def histogram(seen: Integers, outcomes: int) -> Floats:
            shape = int(rows[-1]) + 1, len(tables.probes) * outcomes
            counts = np.bincount(places * outcomes + seen, minlength=shape[0] * shape[1])
            return counts.reshape(shape).astype(float)

        plain_counts = histogram(shots["outcome"], plain.outcomes)
        if fine is plain:
            return plain_counts, plain_counts
        regions = locate(shots.points, self._setup.transmon.readout)
        return histogram(regions, fine.outcomes), plain_counts

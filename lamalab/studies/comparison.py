"""Distribute the runs of several cases among workers, and collect them in order."""

import itertools
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Self

from lamalab.studies.case import Case
from lamalab.studies.curve import Curve
from lamalab.studies.pools import Pool, unpack
from lamalab.studies.trial import Trial, run_trials

_PILOT_RUNS = 2  # the first fills the model's caches, so the second tells what a run costs
_BATCH_SECONDS = 0.25
_FEWEST_BATCHES = 8

Progress = Callable[[int, int], None]
"""Called with the index of a case and the number of its finished runs."""


class Comparison:
    """``runs`` simulated runs of each case. The result does not depend on the workers."""

    def __init__(self, cases: Sequence[Case], runs: int) -> None:
        self.cases, self.runs = cases, runs
        self._trials: list[dict[int, Trial]] = [{} for _ in cases]

    @property
    def finished(self) -> bool:
        """Whether every run is done."""
        return all(len(trials) == self.runs for trials in self._trials)

    def run(self, pool: Pool | None = None, progress: Progress = lambda *_: None) -> Self:
        """Simulate every run, in ``pool`` or else in this process."""

        def keep(which: int, indices: range, trials: list[Trial]) -> None:
            self._trials[which].update(zip(indices, trials, strict=True))
            progress(which, len(self._trials[which]))

        costs = [0.0] * len(self.cases)
        for index, (which, case) in itertools.product(range(_PILOT_RUNS), enumerate(self.cases)):
            indices, began = range(index, index + 1), time.perf_counter()
            keep(which, indices, run_trials(case, indices))
            costs[which] = time.perf_counter() - began

        work = self._divided(costs)
        if pool is None or sum(costs) * self.runs < pool.least_work:
            for which, indices in work:
                keep(which, indices, run_trials(self.cases[which], indices))
        else:
            with pool.open(self.cases) as (executor, packed):
                futures = {executor.submit(_run_batch, packed, *batch): batch for batch in work}
                for future in _as_completed(futures):
                    keep(*futures[future], future.result())
        return self

    def curves(self) -> list[Curve]:
        """The curves of the runs so far, also after an interruption.

        Runs after the first unfinished one are left out, because the fastest are a biased sample.
        """
        curves = []
        for case, trials in zip(self.cases, self._trials, strict=True):
            unbroken = [trials[i] for i in itertools.takewhile(trials.get, itertools.count())]
            if len(unbroken) > 1:
                curves.append(Curve(case, unbroken))
        return curves

    def _divided(self, costs: list[float]) -> list[tuple[int, range]]:
        """Short batches, ordered so that all cases advance together."""
        left, work = range(_PILOT_RUNS, self.runs), []
        for which, cost in enumerate(costs):
            size = math.ceil(min(_BATCH_SECONDS / cost, self.runs / _FEWEST_BATCHES))
            work += [(which, left[start : start + size]) for start in range(0, len(left), size)]
        return sorted(work, key=lambda batch: batch[1].start)


def _as_completed(futures: Collection[Future[list[Trial]]]) -> Iterator[Future[list[Trial]]]:
    """Wait in short turns, because on Windows Ctrl-C does not interrupt a wait."""
    done: SimpleQueue[Future[list[Trial]]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    while left:
        with suppress(Empty):
            yield done.get(timeout=0.2)
            left -= 1


def _run_batch(packed: bytes | Path, which: int, indices: range) -> list[Trial]:
    return run_trials(unpack(packed)[which], indices)

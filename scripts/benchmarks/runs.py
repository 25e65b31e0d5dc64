"""What whole runs on ``sim`` cost the host, in updates of the paper's plain grid."""

import contextlib
import itertools
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import lamalab
from benchmarks.blocks import bare_write
from benchmarks.inference import LAMA, plain_grid
from benchmarks.timing import Row, median_cpu_times, seconds
from lamalab.control import Program, Setup
from lamalab.measurement.columns import RUN_LAYOUT
from lamalab.settings import Settings

_RUNS = 10
_FIELD = 3.2e6
_STREAM_ROUNDS = 4000


def measure() -> Iterator[Row]:
    """A repeated default run, a difference, and the chip without a reset."""
    seeds = itertools.count()
    shots = [{column.name: np.zeros(len(LAMA), column.dtype) for column in RUN_LAYOUT.shots}]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(None),
        lamalab.connect("sim", db=Path(folder, "runs.db")) as sim,
    ):
        sim.show_progress = False

        def play(reset: str, rounds: int) -> None:
            compiler = Setup(Settings.read({"reset": reset}), sim.transmon).compiler
            played = [probe._replace(delay=round(probe.delay + 13e-9, 15)) for probe in LAMA]
            program = Program(tuple(map(compiler.shot, played)), (1,) * len(played), rounds)
            list(sim.rack.stream(program))
            sim.rack.switch_off()

        # The median leaves out the first round, in which the caches fill.
        plain, run, chip, dataset, difference, restless = median_cpu_times(
            partial(plain_grid, [0] * len(LAMA)),
            _repeated(lambda: sim.measure(seed=next(seeds), detuning=_FIELD)),
            _repeated(partial(play, "wait", 1)),
            _repeated(partial(bare_write, shots, Path(folder, "bare.db"))),
            lambda: sim.difference("chip.applied_flux", 1e-5, cycles=10, seed=next(seeds)),
            partial(play, "none", _STREAM_ROUNDS),
            rounds=3,
        )
    plain, host, dataset = plain / len(LAMA), (run - chip) / _RUNS, dataset / _RUNS
    beside = f"one plain grid update, {seconds(plain)}"
    what = "A repeated default run on `sim`, chip aside"
    yield Row(what, seconds(host), beside, f"{host / plain:.1f} of them", "8", host <= 8 * plain)
    yield Row(
        "… QCoDeS's bare dataset for its 50 shots, for comparison",
        seconds(dataset),
        beside,
        f"{dataset / plain:.1f} of them",
    )
    yield Row("A cycle of a `difference` of ten on `sim`", seconds(difference / 10), "", "")
    each = restless / _STREAM_ROUNDS / len(LAMA)
    yield Row("A simulated shot on `sim` without a reset", seconds(each), "", "")


def _repeated(work: Callable[[], object]) -> Callable[[], object]:
    return lambda: [work() for _ in range(_RUNS)]

"""Long runs in blocks of 1000 shots, against QCoDeS's bare write of the same arrays."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from qcodes.dataset import Measurement, connect, load_or_create_experiment

import lamalab
from benchmarks.timing import Row, median_cpu_times, seconds
from lamalab.control import Compiler, Program, Setup, discriminate
from lamalab.inference import Posterior
from lamalab.measurement import RunAnalysis
from lamalab.measurement.columns import RUN_LAYOUT
from lamalab.physics import Probe
from lamalab.sequencer import ShotBuffer, ShotsAcquired
from lamalab.sequencer.dispatch import Dispatcher
from lamalab.settings import Settings
from lamalab.storage import Recorder, RunMetadata, StoredModel

BLOCK = 1000
SHOT_PERIOD = 30e-6
_FIELD = 3.2e6
_PROBES = [Probe(round(28e-9 + 40e-9 * i, 15)) for i in range(50)]
_GATE_NAMES = [_PROBES[0].gates]


def recorded_blocks(count: int) -> tuple[Setup, list[ShotBuffer]]:
    """Shots from ``sim`` in rounds, taken beforehand so that the simulation is not timed."""
    with lamalab.connect("sim") as sim:
        setup = Setup(Settings(seed=3, detuning=_FIELD), sim.transmon)
        sim.prepare_simulation(setup, draw_field=False)
        shots = tuple(map(Compiler(sim.transmon, setup.gates).shot, _PROBES))
        program = Program(shots, (count // len(shots) * BLOCK,) * len(shots))
        points = np.concatenate(list(sim.rack.stream(program)))
        sim.rack.switch_off()
    points = points.reshape(len(shots), -1).T.ravel()
    number = np.arange(len(points))
    step = number % len(shots)
    columns = {
        "shot": number,
        "step": step,
        "delay": np.array([probe.delay for probe in _PROBES])[step],
        "phase": np.zeros(len(points)),
        "gates": np.zeros(len(points), int),
        "i": points.real.copy(),
        "q": points.imag.copy(),
        "outcome": discriminate(points, setup.transmon.readout, 3),
        "time": SHOT_PERIOD * (number + 1),
    }
    whole = ShotBuffer(columns)
    return setup, [whole.part(slice(n, n + BLOCK)) for n in range(0, len(whole), BLOCK)]


def process(setup: Setup, blocks: list[ShotBuffer], db: Path) -> RunAnalysis:
    """What a run does with each buffer, until all is on disk."""
    model = StoredModel(transmon=setup.transmon, gate_names=_GATE_NAMES)
    settings = setup.settings.model_dump(mode="json")
    metadata = RunMetadata(settings=settings, model=model, station="sim")
    analysis = RunAnalysis(setup, _GATE_NAMES)
    with contextlib.closing(Recorder(db, "blocks", RUN_LAYOUT, metadata, {})) as recorder:
        send = Dispatcher([recorder]).send
        for block in blocks:
            outcomes = discriminate(block.points, setup.transmon.readout, 3)
            shots = ShotBuffer({**block.columns, "outcome": outcomes})
            send([ShotsAcquired(shots)])
            send(analysis.add(shots))
        send(analysis.flush())
    return analysis


def bare_write(rows: list[dict[str, np.ndarray]], db: Path) -> None:
    """The same columns through QCoDeS's `Measurement`, one ``add_result`` a block."""
    connection = connect(db)
    measurement = Measurement(load_or_create_experiment("bare", "sample", conn=connection))
    for name in rows[0]:
        measurement.register_custom_parameter(name, paramtype="array")
    with measurement.run(in_memory_cache=False) as saver:
        for row in rows:
            saver.add_result(*row.items())
    connection.close()


def fisher_width(posterior: Posterior) -> float:
    """1/√F in Hz for the shots taken, with the slopes by finite differences."""
    fisher = 0.0
    for probe, counts in posterior.observed.counts.items():
        below, at, above = posterior.model.probabilities(probe, _FIELD + np.array([-10, 0, 10])).T
        fisher += counts.sum() * (((above - below) / 20) ** 2 / at).sum()
    return float(fisher**-0.5)


def measure() -> Iterator[Row]:
    """Discrimination, inference and storage of 1e5 and 1e6 shots."""
    setup, blocks = recorded_blocks(1000)
    rows = [{c.name: block[c.name].astype(c.dtype) for c in RUN_LAYOUT.shots} for block in blocks]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
        ours, theirs = Path(folder, "lamalab.db"), Path(folder, "bare.db")
        process(setup, blocks[:50], ours)  # creates the database, and solves the pulses
        bare_write(rows[:50], theirs)
        short, long, bare_short, bare_long = np.array(
            median_cpu_times(
                partial(process, setup, blocks[:100], ours),
                partial(process, setup, blocks, ours),
                partial(bare_write, rows[:100], theirs),
                partial(bare_write, rows, theirs),
                rounds=3,
            )
        ) / [1e5, 1e6, 1e5, 1e6]
        began = time.perf_counter()
        posterior = process(setup, blocks, ours).posterior
        period = (time.perf_counter() - began) / 1e6

    for what, cost, bare in (
        ("Discriminating, inferring and storing a shot, of 1e6", long, bare_long),
        ("… of 1e5", short, bare_short),
    ):
        beside = f"QCoDeS's bare write, {seconds(bare)}"
        yield Row(what, seconds(cost), beside, f"{cost / bare:.1f} times", "3", cost <= 3 * bare)
    yield Row(
        "… of 1e6, against 1e5", "", "", f"{long / short:.2f} times", "1.1", long < 1.1 * short
    )
    yield Row(
        "… shots a second, by the wall clock",
        f"{round(1 / period, -4):,.0f}",
        f"a transmon, {1 / SHOT_PERIOD:,.0f}",
        f"{SHOT_PERIOD / period:.0f}× faster",
    )
    width, limit = posterior.distribution.std, fisher_width(posterior)
    yield Row(
        "The posterior's width after 1e6 shots",
        f"{width:.1f} Hz",
        f"Fisher information, {limit:.1f} Hz",
        f"{width / limit - 1:+.1%}",
        "±2%",
        abs(width / limit - 1) < 0.02,
    )

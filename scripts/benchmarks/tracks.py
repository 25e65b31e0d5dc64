"""A track's cost to the host: against QCoDeS's bare write, and against the simulated clock."""

import contextlib
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import lamalab
from benchmarks.blocks import bare_write
from benchmarks.timing import Row, cpu_time, median_cpu_times, seconds
from lamalab.control import AwgLimits, Transmon
from lamalab.magnetometer.tracks import take_track
from lamalab.sequencer import Event, Play, ShotBuffer, ShotsAcquired
from lamalab.sequencer.dispatch import Dispatcher
from lamalab.storage import Recorder, RunMetadata
from lamalab.tracking.columns import TRACK_LAYOUT
from lamalab.tracking.job import TrackJob
from lamalab.tracking.settings import TrackSettings

SHOTS = 900_000
BUFFER = 8192
BARE_BLOCK = 1000  # as for a run's blocks


class _Streaming:
    """The laboratory, as a job sees it at full speed."""

    stepwise = False

    def now(self) -> float:
        return 0.0


def recorded_stream(folder: Path) -> tuple[Transmon, AwgLimits, ShotBuffer]:
    """A track on ``sim`` without a reset, taken beforehand so that the simulation is not timed."""
    buffers: list[ShotBuffer] = []

    def keep(event: Event) -> None:
        if isinstance(event, ShotsAcquired):
            buffers.append(event.shots)

    with lamalab.connect("sim", db=folder / "recorded.db") as sim:
        given = {"reset": "none", "shots": 300, "points": SHOTS // 300, "seed": 3}
        take_track(sim, TrackSettings.read(given), keep, draw_field=True)
        return sim.transmon, sim.rack.awg.limits, ShotBuffer.joined(buffers)


def process(
    transmon: Transmon, limits: AwgLimits, stream: ShotBuffer, shots: int, db: Path
) -> None:
    """All that a track does with a digitizer's IQ points, until its summary is on disk."""
    settings = TrackSettings(reset="none", shots=shots)
    job = TrackJob(settings, transmon, limits)
    play = next(request for request in job.plan(_Streaming()) if isinstance(request, Play))
    assert play.discriminate is not None
    assert play.more_columns is not None
    stored = settings.model_dump(mode="json")
    metadata = RunMetadata(kind="track", settings=stored, model=job.stored_model(), station="sim")
    with contextlib.closing(Recorder(db, "track", TRACK_LAYOUT, metadata, {})) as recorder:
        dispatcher = Dispatcher([recorder])
        for first in range(0, len(stream), BUFFER):
            part = stream.part(slice(first, first + BUFFER))
            entries = play.program.entries(first, len(part))
            columns = {name: values[entries] for name, values in play.labels.items()}
            columns |= {name: part[name] for name in ("shot", "time", "i", "q")}
            columns["outcome"] = play.discriminate(part.points)
            buffer = ShotBuffer({**columns, **play.more_columns(columns)})
            dispatcher.send([ShotsAcquired(buffer)])
            dispatcher.send(job.add(buffer))
        dispatcher.end(job, "completed", None)
    assert job.result("completed", []).points_in_doubt < 10


def measure() -> Iterator[Row]:
    """A recorded stream, and then whole simulated tracks."""
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(None):
        folder = Path(name)
        transmon, limits, stream = recorded_stream(folder)
        short = stream.part(slice(0, SHOTS // 5))
        track = partial(process, transmon, limits, db=folder / "lamalab.db")
        # The columns of a run, which are fewer than a track stores.
        names = ("shot", "point", "delay", "phase", "i", "q", "outcome", "time")
        columns = {c.name: stream[c.name].astype(c.dtype) for c in TRACK_LAYOUT.shots}
        rows = [
            {name: columns[name][first : first + BARE_BLOCK] for name in names}
            for first in range(0, len(stream), BARE_BLOCK)
        ]
        track(short, 300)  # creates the database, and tabulates the fringes
        track(short, 50)
        bare_write(rows[:50], folder / "bare.db")
        usual, fast, bare = np.array(
            median_cpu_times(
                partial(track, stream, 300),
                partial(track, short, 50),
                partial(bare_write, rows, folder / "bare.db"),
                rounds=3,
            )
        ) / [len(stream), len(short), len(stream)]
        clocks = {reset: _against_the_clock(folder, reset) for reset in ("wait", "none")}

    beside, period = f"QCoDeS's bare write, {seconds(bare)}", stream.times[-1] / len(stream)
    what = "Discriminating, tracking and storing a shot, at 300 a point"
    yield Row(what, seconds(usual), beside, f"{usual / bare:.1f} times", "5", usual <= 5 * bare)
    for what, cost in (("… against a transmon without a reset", usual), ("… at 50 a point", fast)):
        beside = f"a shot on `sim`, {seconds(period)}"
        yield Row(what, seconds(cost), beside, f"{cost / period:.2f} times")
    for reset, (cost, clock) in clocks.items():
        what = "Simulating a track on `sim-lab`" if reset == "wait" else "… without a reset"
        row = Row(what, seconds(cost), f"its clock, {seconds(clock)}", f"{cost / clock:.2f} times")
        yield row._replace(target="1", met=cost <= clock) if reset == "wait" else row


def _against_the_clock(folder: Path, reset: str) -> tuple[float, float]:
    """The processor time of a track of 1000 points, and the laboratory time of its shots."""
    with lamalab.connect("sim-lab", db=folder / "lab.db") as lab:
        track = partial(take_track, lab, TrackSettings.read({"reset": reset, "points": 1000}))
        track()
        began = lab.rack.awg.now()
        return cpu_time(track), lab.rack.awg.now() - began

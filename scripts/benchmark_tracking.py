"""Show that a track's memory and time per point stay flat: ``benchmark_tracking.py [POINTS]``.

It prints the processor time per point and the peak memory for each tenth of one track on
``sim``, without a reset.
"""

import sys
import tempfile
import time
from pathlib import Path

import lamalab
from lamalab.magnetometer.tracks import take_track
from lamalab.sequencer import Event
from lamalab.tracking.events import TrackPoint
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.simulated_field import FieldControl


def peak_memory() -> int:
    """The most memory, in bytes, that this process has held so far."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main(points: int) -> None:
    tenth, field_control = points // 10, FieldControl()
    field_control.vary({"random_walk": "1 MHz"})
    since = time.process_time()

    def report(event: Event) -> None:
        nonlocal since
        if isinstance(event, TrackPoint) and (event.point + 1) % tenth == 0:
            each, since = (time.process_time() - since) / tenth, time.process_time()
            memory = peak_memory()
            print(f"{event.point + 1:>8} points {1e6 * each:6.0f} µs each {memory / 1e6:7.1f} MB")

    with (
        tempfile.TemporaryDirectory() as folder,
        lamalab.connect("sim", db=Path(folder, "track.db")) as magnetometer,
    ):
        settings = TrackSettings(points=points, reset="none", shots=50, seed=1)
        take_track(magnetometer, settings, report, field_control=field_control)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)

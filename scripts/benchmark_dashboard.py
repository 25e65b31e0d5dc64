"""Time a run of a million shots with the window and without, and watch the window's memory.

Run it on a desktop or under ``xvfb-run``, on a machine that is otherwise idle.
"""

import argparse
import gc
import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil  # type: ignore[import-untyped,unused-ignore]
from PyQt5.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from scipy.stats import theilslopes

import lamalab
from lamalab.dashboard import app
from lamalab.dashboard.window.main_window import Window
from lamalab.dashboard.workers.jobs import Activity
from lamalab.settings import Settings

LEAST_FRAMES_PER_SECOND = 25
LONGEST_STALL = 0.1
LEAST_SPEED = 0.8
# kB a run. While it writes, SQLite holds the schema, which gains a table with each run.
MOST_GROWTH = {"resident": 4, "in use": 1}
_SAMPLING = 10  # runs
_HEARTBEAT = 10  # ms


class Watched(NamedTuple):
    """One run in the window. ``drawing`` is the GUI thread's processor time (s) a frame."""

    seconds: float
    processor_seconds: float
    frames_per_second: float
    stall: float
    drawing: float


class FrameCounter(QObject):
    """Counts the paintings of the posterior that show shots which the last one did not."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._page = window.measure
        self.shown: set[int] = set()
        self._page.posterior.canvas.viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Paint and self._page.frame:
            self.shown.add(self._page.frame.shots)
        return False


def wait_until(condition: Callable[[], bool]) -> list[float]:
    """Run the event loop, and return the times at which it was found to be responsive."""
    loop, heart, beats = QEventLoop(), QTimer(), [time.perf_counter()]

    def beat() -> None:
        beats.append(time.perf_counter())
        if condition():
            loop.quit()

    heart.setTimerType(Qt.TimerType.PreciseTimer)
    heart.timeout.connect(beat)
    heart.start(_HEARTBEAT)
    loop.exec()
    heart.stop()
    return beats


def rest(window: Window) -> None:
    """Wait until the window is connected, idle and fully drawn."""
    controller = window.services.controller
    wait_until(
        lambda: (
            bool(controller.fault) or (controller.activity is Activity.IDLE and window.settled())
        )
    )
    if controller.fault:
        raise controller.fault


def without_window(settings: Settings, db: Path) -> tuple[float, float]:
    """The wall and the processor time (s) that the run takes alone, storage included."""
    with lamalab.connect("sim", db=db) as magnetometer:
        began, used = time.perf_counter(), time.process_time()
        magnetometer.run(settings, draw_field=True)
        return time.perf_counter() - began, time.process_time() - used


def with_window(settings: Settings, db: Path) -> Watched:
    """The same run, from the press of Start until the station controller is idle again."""
    window = app.open_window(app.Launch(settings, db, size=(1366, 768)), None)
    with app.hosting(window):
        window.controls.pace.setCurrentText("Full speed")
        rest(window)
        counter, drawing, used = FrameCounter(window), time.thread_time(), time.process_time()
        window.controls.start.trigger()
        beats = wait_until(lambda: not window.services.controller.busy)
        seconds, frames = beats[-1] - beats[0], len(counter.shown)
        drawing, used = time.thread_time() - drawing, time.process_time() - used
        rest(window)
        window.close()
    window.deleteLater()
    stall = max(later - earlier for earlier, later in itertools.pairwise(beats))
    return Watched(seconds, used, frames / seconds, stall, drawing / frames)


def speed(settings: Settings, rounds: int, db: Path) -> bool:
    """Alternate the two, so that a change in the machine's load meets both."""
    without_window(settings.replace(steps=50, shots=1), db)  # solves the gates
    runs, speeds = [], []
    for _ in range(rounds):
        (alone, used), watched = without_window(settings, db), with_window(settings, db)
        runs.append(watched)
        speeds.append(alone / watched.seconds)
        print(
            f"alone {alone:.2f} s ({used:.2f} s of processor time), in the window "
            f"{watched.seconds:.2f} s ({watched.processor_seconds:.2f} s): "
            f"{watched.frames_per_second:.1f} frames/s, stall {1e3 * watched.stall:.0f} ms, "
            f"{1e3 * watched.drawing:.1f} ms of processor time a frame"
        )
    rate = statistics.median(run.frames_per_second for run in runs)
    stall, ratio = max(run.stall for run in runs), statistics.median(speeds)
    print(f"Frames a second (median): {rate:.1f}, target {LEAST_FRAMES_PER_SECOND} or more")
    print(f"Longest stall: {1e3 * stall:.0f} ms, target {1e3 * LONGEST_STALL:.0f} or less")
    print(f"Speed against no window (median): {ratio:.2f}, target {LEAST_SPEED} or more")
    return rate >= LEAST_FRAMES_PER_SECOND and stall <= LONGEST_STALL and ratio >= LEAST_SPEED


def memory(settings: Settings, runs: int, db: Path) -> bool:
    """Whether the resident memory and the heap in use level off over runs that are all drawn."""
    window = app.open_window(app.Launch(settings, db, size=(1366, 768)), None)
    with app.hosting(window):
        window.controls.pace.setCurrentText("Full speed")
        rest(window)
        counts, resident, in_use = range(_SAMPLING, runs + 1, _SAMPLING), [], []
        for count in counts:
            for _ in range(_SAMPLING):
                window.controls.start.trigger()
                rest(window)
            gc.collect()
            heap = psutil.heap_info()
            resident.append(psutil.Process().memory_info().rss)
            in_use.append(heap.heap_used + heap.mmap_used)
            if count % (5 * _SAMPLING) == 0:
                sizes = f"{resident[-1] / 1e6:.1f} MB resident, {in_use[-1] / 1e6:.1f} MB in use"
                print(f"{count:5} runs: {sizes}", flush=True)
        window.close()
    level, half = True, len(counts) // 2
    for name, values in (("resident", resident), ("in use", in_use)):
        # A median of slopes, as the allocator grows in jumps and the last posterior varies in size.
        slope = theilslopes(values[half:], counts[half:]).slope / 1e3
        level &= slope <= MOST_GROWTH[name]
        print(f"Second half, {name}: {slope:.1f} kB a run, target {MOST_GROWTH[name]} or less")
    return bool(level)


def main() -> int:
    """Exit with 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=50)
    parser.add_argument("--shots", type=int, default=20_000, help="per step")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--memory", type=int, metavar="RUNS", help="watch memory, not speed")
    options = parser.parse_args()
    if options.memory is not None and options.memory < 10 * _SAMPLING:
        parser.error(f"--memory: a slope needs at least {10 * _SAMPLING} runs")
    qt = app.application()
    print(f"Qt platform {qt.platformName()}, {psutil.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "benchmark.db")
        if options.memory:
            return 0 if memory(Settings(steps=options.steps), options.memory, db) else 1
        settings = Settings(steps=options.steps, shots=options.shots, max_delay=2e-6, seed=1)
        return 0 if speed(settings, options.rounds, db) else 1


if __name__ == "__main__":
    sys.exit(main())

"""The station, the one thread that talks to it, and the queue of jobs for that thread."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal

from lamalab.dashboard.wording import reworded
from lamalab.dashboard.workers.jobs import Activity, QueuedJob, StationConnection, Work
from lamalab.dashboard.workers.worker_queue import Failed, WorkerQueue
from lamalab.errors import LamalabError
from lamalab.magnetometer import Magnetometer
from lamalab.sequencer import RunControl
from lamalab.station import connect
from lamalab.uncertainty import Zero


class StationController(QObject):
    """Opens the station and runs the queued jobs on it, in a worker thread.

    Call its methods from the GUI thread. They return at once, except `close`.
    """

    changed = pyqtSignal()
    connection_changed = pyqtSignal()
    snapshot_taken = pyqtSignal(object)
    job_ended = pyqtSignal()
    said = pyqtSignal(int, str)
    """A `logging` level and a message. Any thread may emit it."""

    def __init__(self, db: Path, parent: QObject) -> None:
        super().__init__(parent)
        self.db = db.expanduser().absolute()
        self.activity = Activity.DISCONNECTED
        self.connection: StationConnection | None = None
        self.queue: list[QueuedJob] = []
        self.fault: BaseException | None = None
        """Why the latest job or attempt to connect failed."""
        self.magnetometer: Magnetometer | None = None
        """For the instruments' thread alone."""
        self._worker = WorkerQueue("instruments", self.report, self)
        self._control, self._pace = RunControl(), 0.0

    @property
    def busy(self) -> bool:
        """Whether a job has the instruments."""
        return self.activity in (Activity.RUNNING, Activity.PAUSED, Activity.STOPPING)

    @property
    def answering(self) -> bool:
        """Whether a question to the idle instruments, such as `find_zero`, is still open."""
        return not (self.busy or self._worker.idle)

    @property
    def pace(self) -> float:
        """The shortest duration of a step, in s. It is always 0 on real instruments."""
        return self._pace if self.connection and self.connection.simulated else 0.0

    def report(self, error: BaseException) -> None:
        """Show an error to the user."""
        plain = isinstance(error, LamalabError | OSError)
        text = str(error) if plain else f"{type(error).__name__}: {error}"
        self.said.emit(logging.ERROR, reworded(text))

    def open(self, station: str, calibration: Path | None = None) -> None:
        """Close the present station and connect to this one."""
        self._change_station(partial(self._open, station, calibration))

    def release(self) -> None:
        """Close the instruments, so that another program can have them."""
        self._change_station(self._release)

    def take_snapshot(self) -> None:
        """Announce the instruments' settings as last known."""
        self._worker.submit(self._snapshot, self.snapshot_taken.emit, topic="snapshot")

    def find_zero(self, choice: str, done: Callable[[Zero], object], failed: Failed) -> None:
        """Look up the zero that the setting ``choice`` stands for. A job delays the answer."""
        self._worker.submit(partial(self._zero, choice, self.db), done, failed, topic="zero")

    def enqueue(self, *jobs: QueuedJob) -> None:
        """Add jobs. They wait for `start`, or follow the job that is running."""
        self.rearrange([*self.queue, *jobs])

    def rearrange(self, jobs: list[QueuedJob]) -> None:
        """Replace the waiting jobs."""
        self.queue = jobs
        self.changed.emit()

    def start(self, *, paused: bool = False) -> None:
        """Work through the queue; ``paused``, take only the first job's first step."""
        if self.activity is not Activity.IDLE or self.connection is None or not self.queue:
            return
        job, self.fault = self.queue.pop(0), None
        self._control = RunControl(self.pace)
        if paused:
            self._control.step()
        self.said.emit(logging.INFO, f"Started: {job.title}")
        work = partial(self._work, job.begin(), self._control, self.db)
        self._worker.submit(work, self._ended, self._failed)
        self._become(Activity.PAUSED if paused else Activity.RUNNING)

    def pause(self) -> None:
        """Switch the outputs off and wait."""
        self._steer(self._control.pause, Activity.PAUSED)

    def step(self) -> None:
        """Take one step and pause."""
        self._steer(self._control.step, Activity.PAUSED)

    def resume(self) -> None:
        """Go on after a pause."""
        self._steer(self._control.resume, Activity.RUNNING)

    def abort(self) -> None:
        """End the job, keeping its data. The queue waits."""
        self._steer(self._control.abort, Activity.STOPPING)

    def set_pace(self, seconds_per_step: float) -> None:
        """Slow a simulated station down."""
        self._pace = seconds_per_step
        self._control.set_pace(self.pace)
        self.changed.emit()

    def close(self) -> BaseException | None:
        """Abort, and wait until the outputs are off, the data stored and the station closed.

        Returns what went wrong on the way, such as an AWG that would not stop.
        """
        self._control.abort()
        return self._worker.close(self._release)

    def _steer(self, command: Callable[[], None], activity: Activity) -> None:
        if self.activity in (Activity.RUNNING, Activity.PAUSED):
            command()
            self._become(activity)

    def _become(self, activity: Activity) -> None:
        self.activity = activity
        self.changed.emit()

    def _ended(self, line: str) -> None:
        self.said.emit(logging.INFO, line)
        go_on, paused = not self._control.aborted, self.activity is Activity.PAUSED
        self._rest()
        if go_on and not paused:
            self.start()

    def _failed(self, error: BaseException) -> None:
        self.fault = error
        self.report(error)
        self._rest()

    def _rest(self) -> None:
        self.take_snapshot()
        self._become(Activity.IDLE)
        self.job_ended.emit()

    def _change_station(self, work: Callable[[], StationConnection | None]) -> None:
        if self.activity in (Activity.IDLE, Activity.DISCONNECTED):
            self.connection, self.fault = None, None
            self._become(Activity.CONNECTING)
            self._worker.submit(work, self._connected, self._refused)

    def _connected(self, connection: StationConnection | None) -> None:
        self.connection = connection
        if self.fault is None:
            news = f"Connected to {connection.station}" if connection else "Disconnected"
            if connection and connection.calibration:
                news += f" with {connection.calibration.name}"
            self.said.emit(logging.INFO, news)
        self.take_snapshot()
        self._become(Activity.IDLE if connection else Activity.DISCONNECTED)
        self.connection_changed.emit()

    def _refused(self, error: BaseException) -> None:
        self.fault = error
        self.report(error)
        self._connected(None)

    # The rest runs in the instruments' thread.

    def renew(self) -> Magnetometer:
        """For a job: open the station again, to get a simulated chip as its file describes it."""
        connection = self.connection
        assert connection is not None
        self._release()
        opened = self.magnetometer = connect(connection.station, db=self.db)
        # The calibration file may have been rewritten, and only the user puts a new one to use.
        opened.transmon, opened.calibration = connection.transmon, connection.calibration_record
        opened.zeros.arrive()
        return opened

    def _open(self, station: str, calibration: Path | None) -> StationConnection:
        self._release()
        opened = self.magnetometer = connect(station, db=self.db, calibration=calibration)
        known = opened.simulated, opened.transmon, opened.calibration, opened.rack.awg.limits
        return StationConnection(station, calibration, *known)

    def _release(self) -> None:
        opened, self.magnetometer = self.magnetometer, None
        if opened is not None:
            opened.close()

    def _snapshot(self) -> dict[str, Any]:
        return self.magnetometer.station_snapshot() if self.magnetometer else {}

    def _zero(self, choice: str, db: Path) -> Zero:
        if self.magnetometer is None:
            return Zero()
        self.magnetometer.db = db
        return self.magnetometer.zeros.current(choice)

    def _work(self, work: Work, control: RunControl, db: Path) -> str:
        magnetometer = self.magnetometer or self.renew()
        magnetometer.db = db
        return work(magnetometer, control)

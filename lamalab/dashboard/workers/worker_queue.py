"""A thread that works through tasks in order, and reports to the GUI thread."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from PyQt5.QtCore import QObject, Qt, pyqtSignal

Value = TypeVar("Value")
Failed = Callable[[BaseException], object]


class _Task(NamedTuple):
    work: Callable[[], Any]
    done: Callable[[Any], object]
    failed: Failed
    topic: str | None


class WorkerQueue(QObject):
    """One worker thread. ``failed`` gets the errors of tasks that have no handler of their own."""

    _finished = pyqtSignal(object)

    def __init__(self, name: str, failed: Failed, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, f"lamalab-{name}")
        self._failed = failed
        self._waiting: deque[_Task] = deque()
        self._current: _Task | None = None
        self._future: Future[Any] | None = None
        self.closed = False
        """Long tasks look at this, and give up."""
        self._finished.connect(self._report, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    @property
    def idle(self) -> bool:
        """Whether every task has been reported."""
        return self._current is None and not self._waiting

    def submit(
        self,
        work: Callable[[], Value],
        done: Callable[[Value], object] = lambda _: None,
        failed: Failed | None = None,
        *,
        topic: str | None = None,
    ) -> None:
        """Call ``work`` in the worker thread. It replaces a waiting task on the same ``topic``."""
        if topic is not None:
            self._waiting = deque(task for task in self._waiting if task.topic != topic)
        self._waiting.append(_Task(work, done, failed or self._failed, topic))
        self._advance()

    def close(self, last: Callable[[], object] = lambda: None) -> BaseException | None:
        """Drop the waiting tasks, finish the current one, call ``last``, and end the thread.

        Returns the error of the current task or of ``last``, because no handler is called any more.
        """
        self.closed = True
        self._waiting.clear()
        with self._pool:
            futures = filter(None, (self._future, self._pool.submit(last)))
        return next(filter(None, (future.exception() for future in futures)), None)

    def _advance(self) -> None:
        if self._current is None and self._waiting and not self.closed:
            self._current = self._waiting.popleft()
            self._future = self._pool.submit(self._current.work)
            self._future.add_done_callback(self._finished.emit)

    def _report(self, future: Future[Any]) -> None:
        task, self._current, self._future = self._current, None, None
        if task is None or self.closed:
            return
        try:
            if (error := future.exception()) is None:
                task.done(future.result())
            else:
                task.failed(error)
        finally:
            self._advance()

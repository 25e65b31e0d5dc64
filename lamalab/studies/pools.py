"""Where batches of runs are computed: on this machine's cores, or on a Dask cluster."""

import importlib
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from lamalab.errors import InputError, LamalabError

_LEAST_WORK_FOR_WORKERS = 2.0  # s of work, below which starting processes costs more than it saves
_CONNECT_TIMEOUT = 10.0
_MOST_ON_WINDOWS = 61


Workers = tuple[Executor, Any]
"""An executor, and the argument through which its tasks find what all of them share."""


class Pool(NamedTuple):
    """``open`` starts the workers, gives them a value to share, and ends them.

    A model can weigh megabytes, too much to send with each task; `unpack` gives it back.
    Less than ``least_work`` (s) is better done without workers.
    """

    open: Callable[[object], AbstractContextManager[Workers]]
    least_work: float = 0.0


def unpack(packed: bytes | Path) -> Any:
    """The shared value. Each worker thread keeps one copy, so that its caches are reused."""
    return _unpacked(packed, threading.get_ident())


@lru_cache(maxsize=32)
def _unpacked(packed: bytes | Path, thread: int) -> Any:
    return pickle.loads(packed.read_bytes() if isinstance(packed, Path) else packed)


def choose_pool(workers: int | None = None, scheduler: str | None = None) -> Pool | None:
    """By default every core that this process may use. One worker is this process itself."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("workers: it has no use with a scheduler, whose cluster has its own")
        return Pool(partial(_cluster, scheduler))
    count = workers or _cores()
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    return (
        Pool(partial(_processes, count), 0 if workers else _LEAST_WORK_FOR_WORKERS)
        if count > 1
        else None
    )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _processes(count: int, shared: object) -> Iterator[Workers]:
    """Worker processes. They watch a pipe, and exit when this process ends in any way."""
    context = multiprocessing.get_context("spawn")
    parent_pipe, parent_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _start_worker, (parent_pipe,))
    with TemporaryDirectory(prefix="lamalab-") as folder, parent_pipe, pool, parent_end:
        packed = Path(folder, "shared")
        packed.write_bytes(pickle.dumps(shared))
        with _ignoring_ctrl_c(), _without_main_script():
            for _ in range(count):
                pool.submit(int)
        try:
            yield pool, packed
        except BrokenExecutor:
            raise LamalabError(
                "a worker process died, perhaps for want of memory; try fewer workers"
            ) from None
        pool.shutdown()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Processes started inside ignore Ctrl-C, so it prints no traceback while they import."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _without_main_script() -> Iterator[None]:
    """A spawned process would run the user's script again, with any measurement in it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class _Pipe(Protocol):
    """The reading end of a pipe, whose class differs between Windows and other systems."""

    def recv(self) -> object: ...


def _start_worker(parent_pipe: _Pipe) -> None:
    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a protocol prints is no result
    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str, shared: object) -> Iterator[Workers]:
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError("scheduler: it needs Dask: pip install 'lamalab[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"scheduler: {address!r} is not an address such as tcp://HOST:8786 ({error})"
        ) from None
    except OSError:
        raise LamalabError(f"no Dask scheduler answers at {address}") from None
    with client:
        if not client.nthreads():
            logging.getLogger(__name__).warning("The cluster has no workers yet; waiting for one.")
            client.wait_for_workers(1)
        packed = client.scatter(pickle.dumps(shared), broadcast=True, hash=False)
        try:
            yield client.get_executor(pure=False), packed
        except (distributed.KilledWorker, CancelledError) as error:
            raise LamalabError(
                f"the cluster lost its workers or its scheduler: {error!r}"
            ) from None

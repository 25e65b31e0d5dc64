"""Write one dataset from a thread of its own, so that the measurement never waits for the disk.

Whatever the measuring thread is busy with, a block is on disk a tenth of a second later.
"""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np
from qcodes.dataset.data_set import DataSet

from lamalab.errors import StorageError
from lamalab.storage import layout
from lamalab.storage.database import open_database, start_dataset, storage_faults, transaction
from lamalab.storage.liveness import sign_of_life
from lamalab.storage.tables import rescue

Block = Mapping[str, np.ndarray]

FLUSH_PERIOD = 0.1
_MOST_WAITING = 1_000_000  # entries; beyond them the measurement does wait


class Writer:
    """Starts a dataset, as `start_dataset` does, and stores what it is given in that order.

    If the database fails, the next call puts every unsaved block into a file and raises a
    `StorageError` that names it. After that, calls do nothing.
    """

    def __init__(
        self,
        db: str | PathLike[str],
        name: str,
        *,
        columns: Sequence[layout.Column],
        metadata: Mapping[str, Any],
        **dataset: Any,
    ) -> None:
        self._db, self._columns, self._provenance = db, columns, dict(metadata)
        self._name, self._details = name, dataset
        self._owner, self._changed = threading.current_thread(), threading.Condition()
        self._blocks: list[Block] = []
        self._metadata: dict[str, object] = {}
        self._waiting, self._closing, self._closed = 0, False, False
        self._fault: BaseException | None = None
        self._started: Future[tuple[int, str]] = Future()
        self._thread = threading.Thread(target=self._work, name="lamalab writer")
        self._thread.start()
        try:
            self.run_id, self.guid = self._started.result()
        except BaseException:
            self._finish()
            raise

    def add(self, block: Block | None = None, metadata: Mapping[str, object] | None = None) -> None:
        """Queue arrays of one length, one for each column, and metadata."""
        with self._changed:
            if block is not None:
                self._blocks.append(block)
                self._waiting += _length(block)
            if metadata:
                self._metadata.update(metadata)
                self._provenance.update(metadata)
            while self._waiting >= _MOST_WAITING and not self._fault:
                self._changed.wait(FLUSH_PERIOD)  # a time-out lets Ctrl-C through on Windows
        if self._fault:
            self.close()

    def close(self, metadata: Mapping[str, object] | None = None) -> None:
        """Store what is left and this last metadata, and mark the dataset completed."""
        if self._closed:
            return
        with self._changed:
            self._metadata.update(metadata or {})
            self._closing = True
        self._finish()
        self._closed = True
        if self._fault:
            raise StorageError(f"{self._fault}. {self._rescue()}") from self._fault

    def _rescue(self) -> str:
        if not self._blocks:
            return f"Run {self.run_id} stopped, with all of its data stored."
        known = {"run_id": self.run_id, "guid": self.guid, layout.STATUS_TAG: "failed"}
        path = rescue(self._db, self._columns, _joined(self._blocks), self._provenance | known)
        unsaved = f"Run {self.run_id} stopped, and the last {self._waiting:,} rows of its data"
        return f"{unsaved} are in {path}" if path else f"{unsaved} are lost: no folder had room."

    def _finish(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        while self._thread.is_alive():
            self._thread.join(FLUSH_PERIOD)

    def _work(self) -> None:
        try:
            with (
                open_database(self._db, write=True) as connection,
                storage_faults(self._db),
                sign_of_life(self._db) as token,
            ):
                metadata = {**self._provenance, layout.LOCK_TAG: token}
                dataset = start_dataset(
                    connection,
                    self._name,
                    columns=self._columns,
                    metadata=metadata,
                    **self._details,
                )
                self._started.set_result((dataset.run_id, dataset.guid))
                self._keep_writing(dataset)
        except BaseException as fault:
            self._report(fault)
            if not self._started.done():
                self._started.set_exception(fault)

    def _keep_writing(self, dataset: DataSet) -> None:
        try:
            with storage_faults(self._db):
                while self._flush(dataset):
                    pass
        except StorageError as fault:
            self._report(fault)
            dataset.conn.execute("PRAGMA busy_timeout=200")
            with suppress(StorageError), storage_faults(self._db), transaction(dataset.conn):
                dataset.add_metadata(layout.STATUS_TAG, "failed")

    def _flush(self, dataset: DataSet) -> bool:
        """Store what has come in one period, all or none; False once the dataset is complete."""
        with self._changed:
            self._changed.wait_for(lambda: self._closing, FLUSH_PERIOD)
            last = self._closing or not self._owner.is_alive()
            blocks, metadata, self._metadata = self._blocks[:], self._metadata, {}
        if blocks or metadata or last:
            with transaction(dataset.conn):
                if blocks:
                    dataset.add_results([_joined(blocks)])
                for tag, value in metadata.items():
                    dataset.add_metadata(tag, value)
                if last:
                    dataset.mark_completed()
        with self._changed:
            del self._blocks[: len(blocks)]
            self._waiting -= sum(map(_length, blocks))
            self._changed.notify_all()
        return not last

    def _report(self, fault: BaseException) -> None:
        with self._changed:
            self._fault = self._fault or fault
            self._changed.notify_all()


def _length(block: Block) -> int:
    return len(next(iter(block.values())))


def _joined(blocks: list[Block]) -> Block:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

"""Write any job's events into the database."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lamalab.errors import StorageError
from lamalab.sequencer import (
    Ended,
    Event,
    MetadataChanged,
    RowsAdded,
    ShotsAcquired,
    State,
    StateChanged,
    Warned,
)
from lamalab.storage.layout import FORMAT, FORMAT_TAG, SHOTS_OF_TAG, Column, Layout
from lamalab.storage.metadata import RunMetadata
from lamalab.storage.writer import Writer


class Recorder:
    """A listener that stores every shot, row and change of metadata. Close it, whatever happens.

    Args:
        name: The dataset's name, which QCoDeS's tools show.
        snapshot: The instruments' settings.
    """

    def __init__(
        self,
        db: str | PathLike[str],
        name: str,
        layout: Layout,
        metadata: RunMetadata,
        snapshot: Mapping[str, Any],
    ) -> None:
        self._layout, self._metadata, self._tags = layout, metadata, metadata.to_tags()
        self._faults: list[str] = []
        writer = partial(Writer, db, sample=metadata.settings["sample"], snapshot=snapshot)
        self._main = self._shots = writer(
            name,
            columns=layout.table or layout.shots,
            metadata=self._tags,
            parent=metadata.resumed_from,
        )
        self.run_id = self._main.run_id
        if layout.table:
            with ExitStack() as on_fault:
                on_fault.callback(self.close)
                link = {FORMAT_TAG: FORMAT, SHOTS_OF_TAG: self._main.guid}
                self._shots = writer(f"{name} shots", columns=layout.shots, metadata=link)
                self._update(shots_run_id=self._shots.run_id)
                on_fault.pop_all()

    def __call__(self, event: Event) -> None:
        with self._gathering_faults():
            self._store(event)

    def close(self) -> None:
        """Store what is left of a job that never got to its last event."""
        with self._gathering_faults():
            self._close(status=str(State.FAILED))

    def _store(self, event: Event) -> None:
        match event:
            case ShotsAcquired(shots):
                self._shots.add(_as_stored(shots.columns, self._layout.shots))
            case RowsAdded(columns):
                self._main.add(_as_stored(columns, self._layout.table))
            case MetadataChanged(changes):
                self._update(**changes)
            case StateChanged(state):
                self._update(status=str(state))
            case Warned(warning):
                self._update(warnings=[*self._metadata.warnings, warning])
            case Ended(result, error):
                self._close(status=result.status, result=result.to_dict(), error=error)

    def _update(self, **changes: object) -> None:
        self._main.add(metadata=self._changed_tags(changes))

    def _close(self, **changes: object) -> None:
        try:
            if self._shots is not self._main:
                self._shots.close()
        except StorageError as fault:
            self._faults.append(str(fault))
            self._main.close(self._changed_tags({"status": str(State.FAILED), "error": str(fault)}))
            raise
        self._main.close(self._changed_tags(changes))

    @contextmanager
    def _gathering_faults(self) -> Iterator[None]:
        """Both datasets may fail, one after the other. The last error names both rescue files."""
        try:
            yield
        except StorageError as fault:
            self._faults.append(str(fault))
            raise StorageError("\n".join(dict.fromkeys(self._faults))) from fault

    def _changed_tags(self, changes: Mapping[str, object]) -> dict[str, Any]:
        self._metadata = self._metadata.replace(**changes)
        before, self._tags = self._tags, self._metadata.to_tags()
        return {tag: value for tag, value in self._tags.items() if before.get(tag) != value}


def _as_stored(values: Mapping[str, ArrayLike], columns: Sequence[Column]) -> dict[str, np.ndarray]:
    return {column.name: np.asarray(values[column.name], column.dtype) for column in columns}

"""Every IQ point of a routine, in QCoDeS datasets."""

import json
from collections.abc import Mapping

import numpy as np
from qcodes.dataset import AtomicConnection
from qcodes.dataset.data_set import DataSet

from lamalab.arrays import Complexes, Floats
from lamalab.control import Transmon
from lamalab.magnetometer import Magnetometer
from lamalab.storage import start_dataset
from lamalab.storage.database import storage_faults
from lamalab.storage.layout import Column
from lamalab.version import VERSION

TAG = "lamalab_calibration"
_POINT = (Column("i", "I", "V"), Column("q", "Q", "V"))


class RawData:
    """A row for each setting. Sweeps share a dataset as long as their rows are equally long."""

    def __init__(
        self,
        connection: AtomicConnection,
        magnetometer: Magnetometer,
        routine: str,
        transmon: Transmon,
    ) -> None:
        self.run_ids: list[int] = []
        self._connection, self._magnetometer, self._routine = connection, magnetometer, routine
        self._about = {
            "routine": routine,
            "version": VERSION,
            "station": magnetometer.station_name,
            "transmon": transmon.model_dump(),
        }
        self._dataset: DataSet | None = None
        self._form: tuple[object, ...] = ()

    def add(self, settings: Mapping[Column, Floats], points: Complexes) -> None:
        """Store the rows of ``points`` beside their settings; they are on disk on return."""
        if not len(points):
            return
        repeats, single = points.shape[1], points.astype(np.complex64)
        rows = [
            {column.name: np.full(repeats, values[at]) for column, values in settings.items()}
            | {"i": row.real.copy(), "q": row.imag.copy()}
            for at, row in enumerate(single)
        ]
        with storage_faults(self._connection.path_to_dbfile):
            if self._dataset is None or self._form != (*settings, repeats):
                self.close()
                self._dataset, self._form = self._start(*settings), (*settings, repeats)
                self.run_ids.append(self._dataset.run_id)
            self._dataset.add_results(rows)

    def close(self) -> None:
        """Mark the present dataset as complete."""
        dataset, self._dataset = self._dataset, None
        if dataset is not None:
            with storage_faults(self._connection.path_to_dbfile):
                dataset.mark_completed()

    def _start(self, *settings: Column) -> DataSet:
        return start_dataset(
            self._connection,
            f"calibration {self._routine}",
            sample="calibration",
            columns=(*settings, *_POINT),
            snapshot=self._magnetometer.station_snapshot(),
            metadata={TAG: json.dumps(self._about)},
        )

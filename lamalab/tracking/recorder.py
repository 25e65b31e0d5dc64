"""Write a track's events into two QCoDeS datasets: its points, and its shots.

They are apart so that a night's points can be loaded without its billion shots.
"""

import json
import time
from importlib.metadata import version
from typing import Any

import numpy as np
from qcodes.dataset import AtomicConnection

from lamalab.magnetometer import Magnetometer
from lamalab.sequencer import Setup, State, StateChanged, Warned
from lamalab.storage.database import start_dataset, storage_faults
from lamalab.storage.layout import MODEL_TAG, RESULT_TAG, RUN_TAG, STATUS_TAG, Column
from lamalab.tracking.events import Point, ShotsTaken, TrackEnded, TrackEvent
from lamalab.tracking.settings import TrackSettings

FORMAT = 1
"""Anything changed in the columns or tags needs a new number."""
FORMAT_TAG = "lamalab_track_format"
SETTINGS_TAG = "lamalab_track_settings"
SHOTS_OF_TAG = "lamalab_shots_of_track"

POINT_COLUMNS = (
    Column("point", "Point number"),
    Column("time_s", "Laboratory time of the point's middle", "s"),
    Column("duration_s", "Duration of the point's shots", "s"),
    Column("in_doubt", "1 while the field was lost or sought"),
    Column("detuning_hz", "Detuning", "Hz"),
    Column("detuning_std_hz", "Standard deviation of the detuning", "Hz"),
    Column("low_95_hz", "Lower end of the 95 % region", "Hz"),
    Column("high_95_hz", "Upper end of the 95 % region", "Hz"),
    Column("flux_phi0", "Flux", "Φ0"),
    Column("flux_std_phi0", "Standard deviation of the flux", "Φ0"),
    Column("field_t", "Magnetic field", "T"),
    Column("field_std_t", "Standard deviation of the field", "T"),
    Column("unfiltered_hz", "Detuning from this point's shots alone", "Hz"),
    Column("unfiltered_std_hz", "Standard deviation of the unfiltered detuning", "Hz"),
    Column("drift_hz_per_sqrt_s", "Drift rate", "Hz/√s"),
    Column("true_detuning_hz", "True detuning of a simulated chip", "Hz"),
)
SHOT_COLUMNS = (
    Column("point", "Point number"),
    Column("delay", "Delay played", "s"),
    Column("phase", "Feedback phase", "rad"),
    Column("i", "I", "V"),
    Column("q", "Q", "V"),
    Column("outcome", "Outcome"),
    Column("time", "Laboratory time since the start", "s"),
)

_FLUSH_PERIOD = 0.2


class TrackRecorder:
    """A listener that stores every point and shot, in the thread that opened the database."""

    def __init__(
        self,
        connection: AtomicConnection,
        settings: TrackSettings,
        setup: Setup,
        magnetometer: Magnetometer,
    ) -> None:
        self._path = connection.path_to_dbfile
        self._points: list[Point] = []
        self._shots: list[ShotsTaken] = []
        self._flushed_at = time.monotonic()
        self._about: dict[str, Any] = {
            "version": version("lamalab"),
            "station": magnetometer.station_name,
            "calibration": magnetometer.calibration,
            "warnings": [],
            "error": None,
        }
        pulses = {name: pulse._asdict() for name, pulse in setup.gates.solved.items()}
        model = json.dumps({"transmon": setup.transmon.model_dump(), "pulses": pulses})
        shared: dict[str, Any] = {
            "sample": settings.sample,
            "snapshot": magnetometer.station_snapshot(),
        }
        with storage_faults(self._path):
            metadata = {
                FORMAT_TAG: FORMAT,
                STATUS_TAG: str(State.RUNNING),
                SETTINGS_TAG: settings.model_dump_json(),
                MODEL_TAG: model,
                RUN_TAG: json.dumps(self._about),
            }
            self._of_points = start_dataset(
                connection, "track", columns=POINT_COLUMNS, metadata=metadata, **shared
            )
            self.run_id = self._of_points.run_id
            metadata = {FORMAT_TAG: FORMAT, SHOTS_OF_TAG: self.run_id}
            self._of_shots = start_dataset(
                connection, "track shots", columns=SHOT_COLUMNS, metadata=metadata, **shared
            )
            self._note(shots_run_id=self._of_shots.run_id)

    def __call__(self, event: TrackEvent) -> None:
        if isinstance(event, Point):
            self._points.append(event)
        elif isinstance(event, ShotsTaken) and len(event.iq):
            self._shots.append(event)
        recent = time.monotonic() - self._flushed_at < _FLUSH_PERIOD
        if recent and isinstance(event, Point | ShotsTaken):
            return
        with storage_faults(self._path):
            self._flush()
            match event:
                case StateChanged(state):
                    self._of_points.add_metadata(STATUS_TAG, str(state))
                case Warned(message):
                    self._note(warnings=[*self._about["warnings"], message])
                case TrackEnded(summary, error):
                    self._note(error=error)
                    self._of_points.add_metadata(RESULT_TAG, json.dumps(summary.to_dict()))
                    self._of_points.add_metadata(STATUS_TAG, summary.status)
                    self._of_shots.mark_completed()
                    self._of_points.mark_completed()

    def _flush(self) -> None:
        if self._shots:
            self._of_shots.add_results([_shot_row(self._shots)])
            self._shots = []
        if self._points:
            self._of_points.add_results([_point_row(self._points)])
            self._points = []
        self._flushed_at = time.monotonic()

    def _note(self, **changes: object) -> None:
        self._about.update(changes)
        self._of_points.add_metadata(RUN_TAG, json.dumps(self._about))


def _point_row(points: list[Point]) -> dict[str, np.ndarray]:
    records = [
        vars(point) | {"low_95_hz": region[0][0], "high_95_hz": region[-1][1]}
        for point in points
        for region in [point.credible_95_hz]
    ]
    kinds = {"point": np.int64, "in_doubt": np.int8}
    return {
        name: np.array([record[name] for record in records], dtype=kinds.get(name, float))
        for name, *_ in POINT_COLUMNS
    }


def _shot_row(buffers: list[ShotsTaken]) -> dict[str, np.ndarray]:
    iq = np.concatenate([buffer.iq for buffer in buffers])
    return {
        "point": np.repeat([b.point for b in buffers], [len(b.iq) for b in buffers]),
        "delay": np.concatenate([buffer.delays for buffer in buffers]),
        "phase": np.concatenate([buffer.phases for buffer in buffers]),
        "i": iq.real,
        "q": iq.imag,
        "outcome": np.concatenate([buffer.outcomes for buffer in buffers]).astype(np.int8),
        "time": np.concatenate([buffer.times for buffer in buffers]),
    }

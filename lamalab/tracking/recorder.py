"""Write a track's events into two QCoDeS datasets: its points, and its shots.

They are apart so that a night's points can be loaded without its billion shots.
"""

import json
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from lamalab.magnetometer import Magnetometer
from lamalab.sequencer import Setup, State, StateChanged, Warned
from lamalab.storage import Writer, layout
from lamalab.storage.layout import Column
from lamalab.tracking.events import Point, ShotsTaken, TrackEnded, TrackEvent
from lamalab.tracking.settings import TrackSettings
from lamalab.version import VERSION

FORMAT = 1
"""Anything changed in the columns or tags needs a new number."""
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

_WHOLE = {"point": np.int64, "in_doubt": np.int8}


class TrackRecorder:
    """A listener that stores every point and shot. Close it, whatever happens."""

    def __init__(self, magnetometer: Magnetometer, settings: TrackSettings, setup: Setup) -> None:
        self._about: dict[str, Any] = {
            "version": VERSION,
            "station": magnetometer.station_name,
            "calibration": magnetometer.calibration,
            "warnings": [],
            "error": None,
        }
        model = {"transmon": setup.transmon.model_dump(), "pulses": setup.gates.as_stored()}
        shared = {layout.TRACK_FORMAT_TAG: FORMAT, layout.MODEL_TAG: json.dumps(model)}
        own = {
            layout.STATUS_TAG: str(State.RUNNING),
            layout.TRACK_SETTINGS_TAG: settings.model_dump_json(),
        }
        snapshot = magnetometer.station_snapshot()
        writer = partial(Writer, magnetometer.db, sample=settings.sample, snapshot=snapshot)
        with ExitStack() as stack:
            metadata = shared | own | self._noted()
            self._points = writer("track", columns=POINT_COLUMNS, metadata=metadata)
            stack.callback(self._points.close, {layout.STATUS_TAG: str(State.FAILED)})
            self.run_id = self._points.run_id
            metadata = shared | {SHOTS_OF_TAG: self.run_id}
            self._shots = writer("track shots", columns=SHOT_COLUMNS, metadata=metadata)
            stack.callback(self._shots.close)
            self._points.add(metadata=self._noted(shots_run_id=self._shots.run_id))
            self.close = stack.pop_all().close

    def __call__(self, event: TrackEvent) -> None:
        match event:
            case ShotsTaken() if len(event.iq):
                self._shots.add(_shot_columns(event))
            case Point():
                self._points.add(_point_columns(event))
            case StateChanged(state):
                self._points.add(metadata={layout.STATUS_TAG: str(state)})
            case Warned(message):
                self._points.add(metadata=self._noted(warnings=[*self._about["warnings"], message]))
            case TrackEnded(summary, error):
                self._shots.close()
                ending = {
                    layout.RESULT_TAG: json.dumps(summary.to_dict()),
                    layout.STATUS_TAG: summary.status,
                }
                self._points.close(ending | self._noted(warnings=summary.warnings, error=error))

    def _noted(self, **changes: object) -> dict[str, str]:
        self._about.update(changes)
        return {layout.RUN_TAG: json.dumps(self._about)}


def _point_columns(point: Point) -> dict[str, np.ndarray]:
    region = point.credible_95_hz
    values = vars(point) | {"low_95_hz": region[0][0], "high_95_hz": region[-1][1]}
    return {name: np.array([values[name]], _WHOLE.get(name, float)) for name, *_ in POINT_COLUMNS}


def _shot_columns(shots: ShotsTaken) -> dict[str, np.ndarray]:
    return {
        "point": np.full(len(shots.iq), shots.point),
        "delay": shots.delays,
        "phase": shots.phases,
        "i": shots.iq.real,
        "q": shots.iq.imag,
        "outcome": shots.outcomes.astype(np.int8),
        "time": shots.times,
    }

"""Write a run's events into a QCoDeS dataset."""

import json
import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
from qcodes.dataset import AtomicConnection

from lamalab.sequencer import Event, Measured, RunEnded, Setup, Shots, State, StateChanged, Warned
from lamalab.storage import layout
from lamalab.storage.database import start_dataset, storage_faults

_FLUSH_PERIOD = 0.2


class Recorder:
    """A listener that stores every shot. It belongs to the thread that opened the database."""

    def __init__(
        self,
        connection: AtomicConnection,
        setup: Setup,
        *,
        station: str,
        snapshot: Mapping[str, Any],
        true_detuning: float | None,
        calibration: Mapping[str, Any] | None,
    ) -> None:
        self._setup, self._path = setup, connection.path_to_dbfile
        self._pending: list[Shots] = []
        self._stored = 0
        self._flushed_at = time.monotonic()
        self._gate_names: list[tuple[str, str]] = []
        self._about: dict[str, Any] = {
            "version": version("lamalab"),
            "station": station,
            "calibration": calibration,
            "true_detuning_hz": true_detuning,
            "warnings": [],
            "error": None,
        }
        with storage_faults(self._path):
            self._dataset = start_dataset(
                connection,
                setup.settings.protocol,
                sample=setup.settings.sample,
                columns=layout.COLUMNS,
                snapshot=snapshot,
                metadata={
                    layout.FORMAT_TAG: layout.FORMAT,
                    layout.STATUS_TAG: str(State.RUNNING),
                    layout.SETTINGS_TAG: setup.settings.model_dump_json(),
                    layout.MODEL_TAG: self._model(),
                    layout.RUN_TAG: json.dumps(self._about),
                },
            )
        self.run_id = self._dataset.run_id

    def __call__(self, event: Event) -> None:
        if isinstance(event, Measured):
            self._pending.append(event.shots)
            if time.monotonic() - self._flushed_at < _FLUSH_PERIOD:
                return
        with storage_faults(self._path):
            self._flush()
            match event:
                case StateChanged(state):
                    self._dataset.add_metadata(layout.STATUS_TAG, str(state))
                case Warned(message):
                    self._note(warnings=[*self._about["warnings"], message])
                case RunEnded(result, error):
                    if error:
                        self._note(error=error)
                    self._dataset.add_metadata(layout.RESULT_TAG, json.dumps(result.to_dict()))
                    self._dataset.add_metadata(layout.STATUS_TAG, result.status)
                    self._dataset.mark_completed()

    def _flush(self) -> None:
        if not self._pending:
            return
        blocks, lengths = self._pending, [len(block) for block in self._pending]
        gates = [self._gate_index(block.probe.state, block.probe.readout) for block in blocks]
        points = np.concatenate([block.points for block in blocks])
        row: dict[str, np.ndarray] = {
            "shot": np.arange(self._stored, self._stored + len(points)),
            "step": np.repeat(np.array([block.step for block in blocks], np.int32), lengths),
            "delay": np.repeat([block.probe.delay for block in blocks], lengths),
            "phase": np.repeat([block.probe.phase for block in blocks], lengths),
            "gates": np.repeat(np.array(gates, np.int8), lengths),
            "i": points.real,
            "q": points.imag,
            "outcome": np.concatenate([block.outcomes for block in blocks]).astype(np.int8),
            "time": np.concatenate([block.times for block in blocks]),
        }
        self._dataset.add_results([row])
        self._pending, self._stored = [], self._stored + len(points)
        self._flushed_at = time.monotonic()

    def _gate_index(self, state: str, readout: str) -> int:
        if (state, readout) not in self._gate_names:
            self._gate_names.append((state, readout))
            self._dataset.add_metadata(layout.MODEL_TAG, self._model())
        return self._gate_names.index((state, readout))

    def _model(self) -> str:
        pulses = {name: pulse._asdict() for name, pulse in self._setup.gates.solved.items()}
        transmon = self._setup.transmon.model_dump()
        return json.dumps({"transmon": transmon, "pulses": pulses, "gate_names": self._gate_names})

    def _note(self, **changes: object) -> None:
        self._about.update(changes)
        self._dataset.add_metadata(layout.RUN_TAG, json.dumps(self._about))

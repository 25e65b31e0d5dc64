"""Write a run's events into a QCoDeS dataset."""

import json
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from lamalab.sequencer import Acquired, Event, RunEnded, Setup, State, StateChanged, Warned
from lamalab.storage import layout
from lamalab.storage.run import About, StoredModel, columns_of, describe
from lamalab.storage.writer import Writer


class Recorder:
    """A listener that stores every shot. A resumed run goes on with its parent's ``gate_names``."""

    def __init__(
        self,
        db: str | PathLike[str],
        setup: Setup,
        about: About,
        snapshot: Mapping[str, Any],
        gate_names: Iterable[tuple[str, str]] = (),
    ) -> None:
        self._setup, self._about = setup, about
        self._gate_names, self._next_shot = list(gate_names), about.first_shot
        self._writer = Writer(
            db,
            setup.settings.protocol,
            sample=setup.settings.sample,
            columns=layout.COLUMNS,
            snapshot=snapshot,
            metadata=describe(setup.settings, self._model(), about, State.RUNNING),
            parent=about.resumed_from,
        )
        self.run_id = self._writer.run_id

    def __call__(self, event: Event) -> None:
        match event:
            case Acquired():
                self._store(event)
            case StateChanged(state):
                self._writer.add(metadata={layout.STATUS_TAG: str(state)})
            case Warned(message):
                self._writer.add(metadata=self._noted(warnings=[*self._about.warnings, message]))
            case RunEnded(result, error):
                ending = {
                    layout.RESULT_TAG: json.dumps(result.to_dict()),
                    layout.STATUS_TAG: result.status,
                }
                self._writer.close(ending | self._noted(warnings=result.warnings, error=error))

    def close(self) -> None:
        """Store what is left of a run that never got to its last event."""
        self._writer.close({layout.STATUS_TAG: str(State.FAILED)})

    def _store(self, event: Acquired) -> None:
        metadata = {}
        for block in event.blocks:
            if (names := (block.probe.state, block.probe.readout)) not in self._gate_names:
                self._gate_names.append(names)
                metadata[layout.MODEL_TAG] = self._model().model_dump_json()
        columns = columns_of(event.blocks, self._next_shot, self._gate_names)
        self._next_shot += len(columns["shot"])
        self._writer.add(columns, metadata)

    def _model(self) -> StoredModel:
        pulses = self._setup.gates.as_stored()
        return StoredModel(
            transmon=self._setup.transmon, pulses=pulses, gate_names=self._gate_names
        )

    def _noted(self, **changes: object) -> dict[str, str]:
        self._about = self._about.replace(**changes)
        return {layout.RUN_TAG: self._about.model_dump_json()}

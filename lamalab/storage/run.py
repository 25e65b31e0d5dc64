"""A stored run, whether it comes from a database or from a file."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import Field

from lamalab.control import Transmon
from lamalab.errors import InputError
from lamalab.physics import Probe, TwoTone
from lamalab.sequencer import Shots
from lamalab.settings import Settings
from lamalab.storage import layout
from lamalab.validation import Record
from lamalab.version import VERSION


class About(Record):
    """The circumstances of a run.

    A resumed run has its parent's GUID, the number of its own first shot, and the ``origin``
    from which the whole chain counts time.
    """

    version: str = VERSION
    station: str
    started: datetime = Field(default_factory=lambda: datetime.now().astimezone())
    calibration: dict[str, Any] | None = None
    true_detuning_hz: float | None = None
    resumed_from: str | None = None
    first_shot: int = 0
    origin: datetime | None = None
    warnings: list[str] = Field(default_factory=list)
    error: str | None = None


class StoredModel(Record):
    """What the likelihood is built from. The column ``gates`` indexes ``gate_names``."""

    transmon: Transmon
    pulses: dict[str, dict[str, float]] = Field(default_factory=dict)
    gate_names: list[tuple[str, str]] = Field(default_factory=list)


@dataclass(frozen=True)
class RunSummary:
    """One line of the list of runs. ``result`` is the stored JSON object, once there is one."""

    run_id: int | None
    guid: str | None
    protocol: str
    shots: int
    status: str
    started: datetime
    station: str
    sample: str
    note: str
    resumed_from: int | None = None
    result: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class StoredRun:
    """All that was stored of one run; ``columns`` are those of `layout`."""

    summary: RunSummary
    settings: Settings
    model: StoredModel
    about: About
    columns: dict[str, np.ndarray]
    tone_spacing: float | None = None
    """Between the tones played (Hz), where that is not the transmon's anharmonicity."""

    @classmethod
    def of(
        cls, metadata: Mapping[str, Any], columns: dict[str, np.ndarray], where: str
    ) -> "StoredRun":
        """From the metadata of `layout`. ``where`` names their source in an error."""
        try:
            if (found := int(metadata[layout.FORMAT_TAG])) > layout.FORMAT:
                raise InputError(
                    f"it is in format {found}, and this lamalab reads up to format "
                    f"{layout.FORMAT}; upgrade lamalab"
                )
            shots = int(columns["shot"][-1]) + 1 if len(columns["shot"]) else 0
            return cls(
                summarise(metadata, shots),
                Settings.read(json.loads(metadata[layout.SETTINGS_TAG])),
                StoredModel.read(json.loads(metadata[layout.MODEL_TAG])),
                About.read(json.loads(metadata[layout.RUN_TAG])),
                columns,
            )
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{where}: its description is damaged ({error!r})") from None

    @property
    def transmon(self) -> Transmon:
        """The transmon as it was believed to be."""
        return self.model.transmon

    @property
    def pulses(self) -> dict[str, TwoTone]:
        """The gates that were played."""
        return {name: TwoTone(**pulse) for name, pulse in self.model.pulses.items()}

    @property
    def true_detuning(self) -> float | None:
        """In Hz, if the run was simulated."""
        return self.about.true_detuning_hz

    @property
    def warnings(self) -> list[str]:
        """What the run warned of."""
        return self.about.warnings

    @property
    def error(self) -> str | None:
        """Why the run failed, if it did."""
        return self.about.error

    def metadata(self) -> dict[str, Any]:
        """What `of` takes, for a file."""
        summary = self.summary
        described = describe(self.settings, self.model, self.about, summary.status)
        result = summary.result and json.dumps(summary.result, ensure_ascii=False)
        known = {"run_id": summary.run_id, "guid": summary.guid, layout.RESULT_TAG: result}
        return {**described, **{tag: value for tag, value in known.items() if value is not None}}

    def steps(self) -> Iterator[Shots]:
        """The shots, a step at a time."""
        columns = self.columns
        changes = [
            np.diff(columns[name], prepend=-99) for name in ("step", "delay", "phase", "gates")
        ]
        starts = np.flatnonzero(np.any(changes, axis=0)).tolist()
        for start, stop in itertools.pairwise([*starts, len(columns["step"])]):
            delay, phase = float(columns["delay"][start]), float(columns["phase"][start])
            yield Shots(
                int(columns["step"][start]),
                Probe(delay, phase, *self.model.gate_names[columns["gates"][start]]),
                columns["i"][start:stop] + 1j * columns["q"][start:stop],
                columns["outcome"][start:stop].astype(np.int64),
                columns["time"][start:stop],
            )


def describe(settings: Settings, model: StoredModel, about: About, status: str) -> dict[str, Any]:
    """A run's metadata, by the tags of `layout`."""
    return {
        layout.FORMAT_TAG: layout.FORMAT,
        layout.STATUS_TAG: str(status),
        layout.SETTINGS_TAG: settings.model_dump_json(),
        layout.MODEL_TAG: model.model_dump_json(),
        layout.RUN_TAG: about.model_dump_json(),
    }


def summarise(metadata: Mapping[str, Any], shots: int) -> RunSummary:
    """A run's line, from the few keys that every format has."""
    settings = json.loads(metadata[layout.SETTINGS_TAG])
    about = json.loads(metadata[layout.RUN_TAG])
    return RunSummary(
        run_id=None if metadata.get("run_id") is None else int(metadata["run_id"]),
        guid=metadata.get("guid"),
        protocol=settings["protocol"],
        shots=max(shots, about["first_shot"]),
        status=metadata[layout.STATUS_TAG],
        started=datetime.fromisoformat(about["started"]),
        station=about["station"],
        sample=settings["sample"],
        note=settings["note"],
        resumed_from=metadata.get("resumed_from"),
        result=json.loads(metadata.get(layout.RESULT_TAG) or "null"),
    )


def columns_of(
    blocks: Sequence[Shots], first_shot: int, gate_names: Sequence[tuple[str, str]]
) -> dict[str, np.ndarray]:
    """Shots as the columns of `layout`: the inverse of `StoredRun.steps`."""
    lengths = [len(block) for block in blocks]
    gates = [gate_names.index((block.probe.state, block.probe.readout)) for block in blocks]
    points = np.concatenate([block.points for block in blocks])
    return {
        "shot": np.arange(first_shot, first_shot + len(points)),
        "step": np.repeat(np.array([block.step for block in blocks], np.int32), lengths),
        "delay": np.repeat([block.probe.delay for block in blocks], lengths),
        "phase": np.repeat([block.probe.phase for block in blocks], lengths),
        "gates": np.repeat(np.array(gates, np.int8), lengths),
        "i": points.real,
        "q": points.imag,
        "outcome": np.concatenate([block.outcomes for block in blocks]).astype(np.int8),
        "time": np.concatenate([block.times for block in blocks]),
    }

"""A run from files: lamalab's own exports, or a table of shots recorded anywhere."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lamalab.control import Transmon
from lamalab.errors import InputError
from lamalab.files import Field, Source, Table, read_annotations, read_table
from lamalab.measurement.columns import RUN_LAYOUT
from lamalab.measurement.reinterpreting import with_changes
from lamalab.measurement.stored_run import StoredRun
from lamalab.physics.states import READOUTS, STATES
from lamalab.settings import MAX_STEPS, Settings
from lamalab.storage import RunMetadata, RunSummary, StoredModel, layout
from lamalab.storage.metadata import RUN_KINDS

_ANY_TABLE = (
    Field("delay", "s"),
    Field("outcome", whole=True),
    Field("phase", "rad", optional=True),
    Field("state", text=True, optional=True),
    Field("readout", text=True, optional=True),
)
# In another program's table, these names may mean anything.
_OWN_TABLE = (
    *_ANY_TABLE,
    *(Field(name, whole=True, optional=True) for name in ("shot", "step", "gates")),
    *(Field(name, unit, optional=True) for name, unit in (("i", "V"), ("q", "V"), ("time", "s"))),
)
_STATES = {
    "lama": "xy",
    "classical": "xy",
    "fourier-xy": "xy",
    "kitaev": "balanced",
    "fourier": "balanced",
}
_LONGEST_DELAY = 0.1


def import_run(
    paths: Sequence[Source], changes: Mapping[str, object], transmon: Callable[[], Transmon]
) -> StoredRun:
    """The shots of all ``paths`` as one run, with ``changes`` to its settings.

    An export brings its own settings and model. For other tables, ``transmon`` is asked.
    """
    files = [_read(path) for path in paths]
    if len({metadata.get("guid") for _, metadata in files}) > 1:
        raise InputError(f"{' and '.join(map(str, paths))} are not parts of the same run")
    tables, tags = [table for table, _ in files], files[-1][1]
    if tags:
        metadata = RunMetadata.from_tags(tags, str(paths[-1]))
    else:
        metadata = RunMetadata(
            status="completed",
            settings=Settings.read(changes).model_dump(mode="json"),
            model=StoredModel(transmon=transmon()),
            station="",
        )
        changes = {
            **changes,
            "levels": changes.get("levels", metadata.model.transmon.usable_levels),
        }
    settings = Settings.read(metadata.settings).replace(**changes)
    gate_names = list(metadata.model.gate_names)
    parts = [_columns(table, settings, gate_names) for table in tables]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    shots = len(columns["shot"])
    if all("shot" in table for table in tables):
        if len(np.unique(columns["shot"])) < shots:
            raise InputError(f"{' and '.join(map(str, paths))}: some shots are there twice")
        order = np.argsort(columns["shot"])
        columns = {name: column[order] for name, column in columns.items()}
    if not all("step" in table for table in tables):
        changed = [np.diff(columns[name]) != 0 for name in ("delay", "phase", "gates")]
        columns["step"] = np.r_[0, np.cumsum(np.any(changed, axis=0))]
    if len(np.unique(columns["step"])) > MAX_STEPS:
        raise InputError(f"{paths[-1]} has more than the limit of {MAX_STEPS:,} steps")
    metadata = metadata.replace(model=metadata.model.replace(gate_names=gate_names))
    summary = RunSummary.from_tags({**metadata.to_tags(), "guid": tags.get("guid")}, 0)
    summary = dataclasses.replace(summary, shots=shots, protocol=settings.protocol)
    return with_changes(StoredRun(summary, metadata, RUN_LAYOUT.shots, columns), changes)


def _read(path: Source) -> tuple[Table, dict[str, Any]]:
    """The table, and its provenance if lamalab wrote it."""
    provenance = read_annotations(path)
    if layout.FORMAT_TAG in provenance:
        if (kind := _kind(path, provenance)) not in RUN_KINDS:
            raise InputError(f"{path} holds {kind}, and not a run; replay that from its database")
        return read_table(path, _OWN_TABLE), provenance
    return read_table(path, _ANY_TABLE), {}


def _kind(path: Source, provenance: Mapping[str, Any]) -> str:
    if layout.SHOTS_OF_TAG in provenance:
        return "the shots of a track, a calibration or a difference"
    kind = RunMetadata.from_tags(provenance, str(path)).kind
    return kind if kind in RUN_KINDS else f"a {kind}"


def _columns(
    table: Table, settings: Settings, gate_names: list[tuple[str, str]]
) -> dict[str, np.ndarray]:
    """The columns of `layout`, with IQ points and times blank where the table has none."""
    levels, delays, outcomes = settings.levels, table["delay"], table["outcome"]
    table.refuse(delays < 0, "delay", "s is negative")
    table.refuse(
        delays > _LONGEST_DELAY, "delay", "s is longer than any transmon lives; check the unit"
    )
    table.refuse((outcomes < 0) | (outcomes >= levels), "outcome", f"is not from 0 to {levels - 1}")
    if "phase" not in table and (settings.protocol.startswith("fourier") or levels == 2):
        why = (
            "on two levels, every other step" if levels == 2 else "the Fourier protocol's feedback"
        )
        raise InputError(f"{table.path} needs a column phase_rad, since {why} sets a phase")
    blank = {"phase": 0.0, "i": np.nan, "q": np.nan, "time": 0.0, "step": 0, "shot": 0}
    return {
        **{name: np.full(len(table), value) for name, value in blank.items()},
        **{name: table[name] for name in ("delay", "outcome", *blank) if name in table},
        "gates": _gates(table, settings, gate_names),
    }


def _gates(table: Table, settings: Settings, gate_names: list[tuple[str, str]]) -> np.ndarray:
    """Each row's index into ``gate_names``, which grows as needed."""
    if "gates" in table:
        table.refuse(
            ~np.isin(table["gates"], range(len(gate_names))), "gates", "is not in gate_names"
        )
        return table["gates"]
    if "state" not in table and settings.protocol not in _STATES:
        raise InputError(
            f"{table.path} needs a column state, since {settings.protocol} has no fixed one"
        )
    states = table.columns.get("state", np.full(len(table), _STATES.get(settings.protocol)))
    readouts = table.columns.get("readout", np.full(len(table), "fourier"))
    for name, known in (("state", STATES), ("readout", READOUTS)):
        if name in table:
            table.refuse(~np.isin(table[name], list(known)), name, f"is none of {', '.join(known)}")
    gates = np.zeros(len(table), dtype=np.int64)
    for pair in itertools.product(STATES, READOUTS):
        if (rows := (states == pair[0]) & (readouts == pair[1])).any():
            gate_names += [] if pair in gate_names else [pair]
            gates[rows] = gate_names.index(pair)
    return gates

"""A stored track's points and summary, computed again from its shots."""

import math
from collections.abc import Iterator
from functools import partial
from os import PathLike

from lamalab.control import AwgLimits, Compiler, gates_for
from lamalab.physics import Probe
from lamalab.protocols import Timing
from lamalab.sequencer import Listener, replay_shots
from lamalab.storage import StoredDataset, load_dataset, stored_shots
from lamalab.tracking.analysis import TrackAnalysis
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.summary import TrackSummary
from lamalab.uncertainty import SimulatedField


def replay_track(db: str | PathLike[str], run_id: int, *listeners: Listener) -> TrackSummary:
    """``listeners`` get the events that the track gave when it was taken."""
    stored = load_dataset(db, run_id)
    metadata, truths = stored.metadata, _truths(stored)
    settings, transmon = TrackSettings.read(metadata.settings), metadata.model.transmon
    if "timing" in metadata.details:
        timing = Timing(**metadata.details["timing"])
    else:  # format 1 did not store it, and the estimates hardly depend on the AWG's grid
        exact = AwgLimits(grid=0.0, longest_shot=10e-3, most_shots=1)
        timing = Compiler(transmon, gates_for(transmon, settings.levels)).timing(exact)
    stored_schedules = metadata.details.get("schedules")
    schedules = stored_schedules and [[Probe(*p) for p in each] for each in stored_schedules]
    truth = partial(next, truths, None)
    return replay_shots(
        TrackAnalysis(settings, metadata.model, timing, metadata.zero, truth, schedules),
        stored_shots(db, run_id),
        listeners,
        run_id=run_id,
        status=metadata.status,
        warnings=metadata.warnings,
        error=metadata.error,
    )


def _truths(stored: StoredDataset) -> Iterator[SimulatedField | None]:
    detunings, fields = stored.columns["true_detuning_hz"], stored.columns.get("true_field_t")
    if fields is None:
        fields = stored.metadata.model.transmon.operating_point.convert(detunings, "T")
    for detuning, field in zip(detunings.tolist(), fields.tolist(), strict=True):
        known = field if math.isfinite(field) else None
        yield SimulatedField(detuning, known) if math.isfinite(detuning) else None

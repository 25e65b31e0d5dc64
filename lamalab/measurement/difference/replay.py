"""A stored difference, computed again from its shots."""

from os import PathLike

from lamalab.control import Setup
from lamalab.measurement.difference.analysis import Difference, DifferenceAnalysis
from lamalab.sequencer import Listener, replay_shots
from lamalab.settings import DifferenceSettings
from lamalab.storage import load_dataset, stored_shots


def replay_difference(db: str | PathLike[str], run_id: int, *listeners: Listener) -> Difference:
    """``listeners`` get the events that the difference gave when it was taken."""
    stored = load_dataset(db, run_id)
    metadata, truths = stored.metadata, dict(enumerate(stored.columns["true_flux_phi0"].tolist()))
    settings, model = DifferenceSettings.read(metadata.settings), metadata.model
    setup = Setup(settings.of_a_run(), model.transmon, model.played_pulses)
    return replay_shots(
        DifferenceAnalysis(setup, settings.cycles, truths.get, model.gate_names),
        stored_shots(db, run_id),
        listeners,
        run_id=run_id,
        status=metadata.status,
        warnings=metadata.warnings,
        error=metadata.error,
    )

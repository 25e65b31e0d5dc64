"""Take and store a track."""

from collections.abc import Sequence

from lamalab.magnetometer.apparatus import Apparatus, Steps, complete
from lamalab.sequencer import Engine, Listener, RunControl
from lamalab.tracking.columns import TRACK_LAYOUT
from lamalab.tracking.job import TrackJob
from lamalab.tracking.settings import TrackSettings
from lamalab.tracking.simulated_field import FieldControl, TrackedChip
from lamalab.tracking.summary import TrackSummary


def take_track(
    apparatus: Apparatus,
    settings: TrackSettings,
    *listeners: Listener,
    control: RunControl | None = None,
    field_control: FieldControl | None = None,
    draw_field: bool = False,
) -> TrackSummary:
    """Follow the field and store the track, until a stop rule or ``control`` ends it.

    Args:
        field_control: Changes a simulated chip's field meanwhile.
        draw_field: Whether a simulated chip that is given no field gets one from the prior.
    """
    control = control or RunControl()
    steps = track_steps(apparatus, settings, listeners, control, field_control, draw_field)
    return complete(steps, control)


def track_steps(
    apparatus: Apparatus,
    settings: TrackSettings,
    listeners: Sequence[Listener],
    control: RunControl,
    field_control: FieldControl | None = None,
    draw_field: bool = False,
) -> Steps[TrackSummary]:
    """`take_track`, a buffer of shots at a time."""
    with apparatus.exclusive():
        rack, transmon = apparatus.rack, apparatus.transmon
        zero, chip = apparatus.zeros.current(settings.zero), None
        settings = zero.counted_from_here(settings, transmon).with_levels_of(transmon.usable_levels)
        if rack.awg.simulation is not None:
            settings = settings.replace(seed=settings.of_a_run().seeded().seed)
            chip = TrackedChip(rack.awg.simulation, transmon, zero, field_control)
        job = TrackJob(settings, transmon, rack.awg.limits, zero, chip)
        engine = Engine(rack, job, control)
        apparatus.prepare_simulation(job.first_setup, draw_field)
        metadata = apparatus.describe(
            "track", settings, job.stored_model(), zero=zero, details=job.details()
        )
        return (yield from apparatus.recorded(engine, TRACK_LAYOUT, metadata, listeners))

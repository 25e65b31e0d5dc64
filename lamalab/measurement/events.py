"""The events of a run, beside those that all jobs share."""

from dataclasses import dataclass

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control import Setup
from lamalab.inference import Distribution
from lamalab.physics import Probe
from lamalab.sequencer import Event
from lamalab.uncertainty import FieldConverter


@dataclass(frozen=True, eq=False)
class StepShots:
    """Shots of one step: IQ points (V), outcomes, and seconds since the run began.

    Without a reset, ``previous`` holds the outcome before each shot, or −1 for a start at rest.
    """

    step: int
    probe: Probe
    points: Complexes
    outcomes: Integers
    times: Floats
    previous: Integers | None = None

    def __post_init__(self) -> None:
        for array in (self.points, self.outcomes, self.times):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.outcomes)


@dataclass(frozen=True, eq=False)
class RunStarted(Event):
    """The first event. ``planned_shots`` is None where the protocol cannot say."""

    run_id: int | None
    setup: Setup
    prior: Distribution
    true_detuning: float | None
    planned_shots: int | None
    next_probe: Probe | None
    converter: FieldConverter
    """Turns a posterior into flux and field, counted from the run's zero."""
    true_field_t: float | None = None
    """The field that is applied to a simulated chip, counted from the same zero."""


@dataclass(frozen=True, eq=False)
class Measured(Event):
    """New shots, the run's totals and posterior with them, and the next probe if there is one.

    Where the steps are played in rounds, the same step comes again with later shots.
    """

    shots: StepShots
    total_shots: int
    phase_time: float
    posterior: Distribution
    next_probe: Probe | None = None
    span: tuple[float, float] = (0.0, 0.0)
    """When (s) the run's shots began and ended, as `FieldConverter` takes it."""
    in_order: bool = True
    """Whether the totals and the posterior are those of the first shots that were played.

    Rounds are analysed a step at a time, so that holds only once the last step has come.
    """

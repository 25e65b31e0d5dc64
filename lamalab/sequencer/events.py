"""The one stream of immutable events that feeds storage, the terminal and the dashboard."""

from collections.abc import Callable
from dataclasses import dataclass

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control.setup import Setup
from lamalab.inference import Distribution
from lamalab.measurement.result import Result
from lamalab.physics import Probe
from lamalab.sequencer.states import State


@dataclass(frozen=True, eq=False)
class Shots:
    """Consecutive shots of one step: IQ points (V), outcomes, and seconds since the run began."""

    step: int
    probe: Probe
    points: Complexes
    outcomes: Integers
    times: Floats

    def __post_init__(self) -> None:
        for array in (self.points, self.outcomes, self.times):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.outcomes)


@dataclass(frozen=True, eq=False)
class RunStarted:
    """The first event. ``planned_shots`` is None where the protocol cannot say."""

    run_id: int | None
    setup: Setup
    prior: Distribution
    true_detuning: float | None
    planned_shots: int | None
    next_probe: Probe | None = None


@dataclass(frozen=True, eq=False)
class Acquired:
    """A buffer of shots as it arrived. It comes before any analysis that could fail."""

    blocks: tuple[Shots, ...]


@dataclass(frozen=True, eq=False)
class Measured:
    """New shots, the run's totals and posterior with them, and the next probe if there is one."""

    shots: Shots
    total_shots: int
    phase_time: float
    posterior: Distribution
    next_probe: Probe | None = None


@dataclass(frozen=True)
class StateChanged:
    """The run began to measure, or paused."""

    state: State


@dataclass(frozen=True)
class Warned:
    """Something that may make the result less than it seems. The result repeats it."""

    message: str


@dataclass(frozen=True, eq=False)
class RunEnded:
    """The last event, however the run ended. ``error`` says why a failed run failed."""

    result: Result
    error: str | None = None

    @property
    def posterior(self) -> Distribution:
        """The final posterior, from which the result's numbers come."""
        return self.result._posterior


Event = RunStarted | Acquired | Measured | StateChanged | Warned | RunEnded
Listener = Callable[[Event], None]

"""What the engine asks of a job: to plan shots, and to analyse them.

A job touches no instrument and no file, so a replay runs the same analysis as a live measurement.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Generic, Protocol, TypeVar

from lamalab.coded_warning import CodedWarning
from lamalab.control import Program
from lamalab.sequencer.events import Event
from lamalab.sequencer.requests import Request
from lamalab.sequencer.shots import ShotBuffer

ResultType = TypeVar("ResultType")


class Laboratory(Protocol):
    """What a job may know of the engine while it plans."""

    def now(self) -> float:
        """The laboratory time in seconds, on the clock of the shots' times."""

    @property
    def stepwise(self) -> bool:
        """Whether the user wants to see the steps one at a time."""


class ShotAnalysis(ABC, Generic[ResultType]):
    """Turns shots into events and a result. The methods are called in this order."""

    @abstractmethod
    def start(self, run_id: int | None) -> Iterable[Event]:
        """The first events. ``run_id`` is the dataset's number, if there is one."""

    @abstractmethod
    def add(self, shots: ShotBuffer) -> Iterable[Event]:
        """Learn from the next shots. The result must not depend on how they are cut up."""

    @abstractmethod
    def finish(self) -> Iterable[Event]:
        """The last events, once no more shots will come."""

    @abstractmethod
    def result(self, status: str, warnings: list[CodedWarning]) -> ResultType:
        """The result, given how the job ended and all that it has been warned of."""


class Job(ShotAnalysis[ResultType]):
    """An analysis that also chooses its shots."""

    def first_program(self) -> Program | None:
        """What the instruments must accept before anything is stored or switched on."""
        return None

    @abstractmethod
    def plan(self, laboratory: Laboratory) -> Iterator[Request | Event]:
        """Requests, and any events. After a `Play`, its shots have been given to `add`."""

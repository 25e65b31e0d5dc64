"""The life of any measurement on a rack: its states, its pauses and its orderly end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

from lamalab.control import Rack
from lamalab.sequencer.events import StateChanged
from lamalab.sequencer.run_control import RunControl
from lamalab.sequencer.states import MOVES, State

Outcome = TypeVar("Outcome")


class Session(ABC, Generic[Outcome]):
    """Whatever ends it, the outputs go off and every listener hears the last events."""

    def __init__(self, rack: Rack, remote: RunControl | None) -> None:
        self.state = State.READY
        self.remote = remote or RunControl()
        self._rack = rack
        self._listeners: tuple[Callable[[Any], None], ...] = ()

    def run(self, *listeners: Callable[[Any], None]) -> Outcome:
        """Measure until the work is done or the remote ends it."""
        self._listeners = listeners
        try:
            try:
                self._emit(self._opening())
                self._move(State.RUNNING)
                ending = self._measure()
            finally:
                self._rack.switch_off()
        except Exception as error:
            self._end(State.FAILED, str(error) or repr(error))
            raise
        except BaseException:
            self._end(State.ABORTED, None)
            raise
        return self._end(ending, None)

    @abstractmethod
    def _opening(self) -> object:
        """The first event."""

    @abstractmethod
    def _measure(self) -> State:
        """Do the work, and say whether it was completed or aborted."""

    @abstractmethod
    def _closing(self, error: str | None) -> tuple[Outcome, list[object]]:
        """The outcome in the final `state`, and the last events."""

    def _may_go_on(self) -> bool:
        """Sit out a pause with the outputs off. False once the remote has aborted."""
        if self.remote.holding:
            self._rack.switch_off()
            self._move(State.PAUSED)
            self.remote.wait_while_holding()
            if not self.remote.aborted:
                self._move(State.RUNNING)
        return not self.remote.aborted

    def _emit(self, event: object) -> None:
        for listener in self._listeners:
            listener(event)

    def _end(self, state: State, error: str | None) -> Outcome:
        self._enter(state)
        outcome, events = self._closing(error)
        with ExitStack() as stack:  # so that one listener's fault does not deafen the others
            for event in reversed(events):
                for listener in reversed(self._listeners):
                    stack.callback(listener, event)
        return outcome

    def _move(self, state: State) -> None:
        self._enter(state)
        self._emit(StateChanged(state))

    def _enter(self, state: State) -> None:
        if state not in MOVES[self.state]:
            raise RuntimeError(f"a run that is {self.state} cannot become {state}")
        self.state = state

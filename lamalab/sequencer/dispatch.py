"""Send a job's events to its listeners, each warning once."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

from lamalab.coded_warning import CodedWarning
from lamalab.sequencer.events import Ended, Event, Listener, Warned
from lamalab.sequencer.job import ResultType, ShotAnalysis


class Dispatcher:
    """Serves a live job and a replay alike."""

    def __init__(self, listeners: Sequence[Listener]) -> None:
        self._listeners = listeners
        self._warnings: dict[CodedWarning, None] = {}

    def send(self, events: Iterable[Event]) -> None:
        """Hand each event to every listener, in their order."""
        for event in filter(self._is_new, events):
            for listener in self._listeners:
                listener(event)

    def end(self, analysis: ShotAnalysis[ResultType], status: str, error: str | None) -> ResultType:
        """Finish the analysis. Every listener gets the last events, even if another fails."""
        events = list(filter(self._is_new, analysis.finish()))
        result = analysis.result(status, list(self._warnings))
        with ExitStack() as stack:
            for event in reversed([*events, Ended(result, error)]):
                for listener in reversed(self._listeners):
                    stack.callback(listener, event)
        return result

    def _is_new(self, event: Event) -> bool:
        if isinstance(event, Warned):
            if event.message in self._warnings:
                return False
            self._warnings[event.message] = None
        return True

"""The run loop and its events."""

from lamalab.sequencer.analysis import Analysis
from lamalab.sequencer.events import (
    Acquired,
    Event,
    Listener,
    Measured,
    RunEnded,
    RunStarted,
    Shots,
    StateChanged,
    Warned,
)
from lamalab.sequencer.remote import Remote
from lamalab.sequencer.result import Result
from lamalab.sequencer.sequencer import Sequencer
from lamalab.sequencer.session import Session
from lamalab.sequencer.setup import Setup
from lamalab.sequencer.states import State

__all__ = [
    "Acquired",
    "Analysis",
    "Event",
    "Listener",
    "Measured",
    "Remote",
    "Result",
    "RunEnded",
    "RunStarted",
    "Sequencer",
    "Session",
    "Setup",
    "Shots",
    "State",
    "StateChanged",
    "Warned",
]

"""The run loop and its events."""

from lamalab.control.setup import Setup
from lamalab.measurement.analysis import Analysis
from lamalab.measurement.result import Result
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
from lamalab.sequencer.run_control import RunControl
from lamalab.sequencer.sequencer import Sequencer
from lamalab.sequencer.session import Session
from lamalab.sequencer.states import State

__all__ = [
    "Acquired",
    "Analysis",
    "Event",
    "Listener",
    "Measured",
    "Result",
    "RunControl",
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

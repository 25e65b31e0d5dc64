"""What to measure next."""

from typing import TYPE_CHECKING

from lamalab.protocols.context import Context, Plan, Protocol, Step, Timing
from lamalab.protocols.registry import BUILT_IN, find_protocol, protocol_name
from lamalab.protocols.schedule import PendingStep, Schedule
from lamalab.renamed import old_names

__all__ = [
    "BUILT_IN",
    "Context",
    "PendingStep",
    "Plan",
    "Protocol",
    "Schedule",
    "Step",
    "Timing",
    "find_protocol",
    "protocol_name",
]

if not TYPE_CHECKING:  # a type checker would take any name for an old one
    __getattr__ = old_names(__name__)

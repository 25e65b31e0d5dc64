"""What to measure next."""

from lamalab.protocols.aliasing import alias_warning
from lamalab.protocols.context import Context, Plan, Protocol, Step, Timing
from lamalab.protocols.registry import BUILT_IN, find_protocol, protocol_name
from lamalab.protocols.schedule import Owed, Schedule

__all__ = [
    "BUILT_IN",
    "Context",
    "Owed",
    "Plan",
    "Protocol",
    "Schedule",
    "Step",
    "Timing",
    "alias_warning",
    "find_protocol",
    "protocol_name",
]

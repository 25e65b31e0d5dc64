"""Turn a flux-tunable transmon into a magnetometer.

The names here are the public API. They load on first use, so that importing is quick.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lamalab.errors import InputError, InstrumentError, LamalabError, StorageError
    from lamalab.magnetometer import Magnetometer
    from lamalab.measurement import Result
    from lamalab.protocols import Context, Step
    from lamalab.replaying import replay
    from lamalab.station import connect

__all__ = [
    "Context",
    "InputError",
    "InstrumentError",
    "LamalabError",
    "Magnetometer",
    "Result",
    "Step",
    "StorageError",
    "connect",
    "replay",
]

_HOMES = {
    "errors": ("InputError", "InstrumentError", "LamalabError", "StorageError"),
    "magnetometer": ("Magnetometer",),
    "protocols": ("Context", "Step"),
    "measurement": ("Result",),
    "station": ("connect",),
    "replaying": ("replay",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"lamalab.{module}"), name)
    raise AttributeError(f"module 'lamalab' has no attribute {name!r}")

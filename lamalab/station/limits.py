"""A station file's ``limits`` only ever narrow a parameter's range.

QCoDeS lets them replace the driver's validator, and then sets the initial value. So both keys
are kept from it, and applied here.
"""

import math
from functools import reduce
from typing import Any

from qcodes.instrument import Instrument
from qcodes.utils import getattr_indexed
from qcodes.validators import Numbers

_KEYS = ("limits", "initial_value")
_SECTIONS = ("parameters", "add_parameters")


def without_limits(entry: dict[str, Any]) -> dict[str, Any]:
    """An instrument's entry as QCoDeS may see it."""
    return entry | {
        section: {
            name: {key: value for key, value in keys.items() if key not in _KEYS}
            for name, keys in entry[section].items()
        }
        for section in _SECTIONS
        if section in entry
    }


def apply_limits(instrument: Instrument, entry: dict[str, Any]) -> None:
    """Add the entry's limits to the driver's own, and set its initial values, in its order."""
    for section in _SECTIONS:
        for name, keys in entry.get(section, {}).items():
            parameter: Any = reduce(getattr_indexed, name.split("."), instrument)
            if keys.get("limits") is not None:
                low, high = keys["limits"]
                for own in parameter.validators:
                    lowest = getattr(own, "min_value", -math.inf)
                    if low < lowest or high > getattr(own, "max_value", math.inf):
                        raise ValueError(f"the limits of {name} would widen the driver's {own!r}")
                parameter.add_validator(Numbers(low, high))
            if "initial_value" in keys:
                parameter.set(keys["initial_value"])

"""References by name to any QCoDeS parameter, such as ``dac.ch01.voltage``."""

from typing import Any

from qcodes.instrument import Instrument
from qcodes.parameters import Parameter, ParameterBase
from qcodes.utils import getattr_indexed

from lamalab.control.instruments import find_part
from lamalab.errors import InputError


def find_parameter(key: str, reference: str | ParameterBase) -> Any:
    """The parameter that the setting ``key`` names; a parameter is passed through."""
    if isinstance(reference, ParameterBase):
        return reference
    name, *path = str(reference).split(".")
    found = find_part(key, name, Instrument)
    try:
        for part in path:
            found = getattr_indexed(found, part)
    except (AttributeError, LookupError, ValueError):
        raise InputError(f"{key}: {name} has no parameter {'.'.join(path)}") from None
    if not isinstance(found, Parameter):
        raise InputError(f"{key}: {reference} is no parameter; write INSTRUMENT.PARAMETER")
    return found

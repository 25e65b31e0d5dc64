"""Protocols by name: the built-in ones, and a user's own from a file or module."""

import pkgutil
import runpy

from lamalab.errors import InputError
from lamalab.protocols.adaptive import adaptive
from lamalab.protocols.context import Protocol
from lamalab.protocols.geometric import fourier, fourier_xy, kitaev
from lamalab.protocols.linear import classical, lama

BUILT_IN: dict[str, Protocol] = {
    "lama": lama,
    "kitaev": kitaev,
    "fourier": fourier,
    "fourier-xy": fourier_xy,
    "classical": classical,
    "adaptive": adaptive,
}
WITHOUT_FEEDBACK: tuple[Protocol, ...] = (lama, kitaev, classical)
"""They never look at an outcome or at the posterior."""


def find_protocol(name: str) -> Protocol:
    """A built-in protocol, ``FILE.py:NAME`` or ``MODULE:NAME``. A class is instantiated."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    source, _, attribute = name.rpartition(":")
    if not source:
        known = ", ".join(BUILT_IN)
        raise InputError(f"protocol: {name!r} is unknown; choose from {known}, or FILE.py:NAME")
    try:
        if source.endswith(".py"):
            found = runpy.run_path(source).get(attribute)
        else:
            found = pkgutil.resolve_name(name)
        found = found() if isinstance(found, type) else found
    except Exception as error:
        raise InputError(f"protocol: {name} cannot be loaded: {error!r}") from error
    if not callable(found):
        raise InputError(f"protocol: {source} has no function or class named {attribute!r}")
    return found


def protocol_name(protocol: Protocol) -> str:
    """The name under which a protocol object's runs are stored."""
    for name, known in BUILT_IN.items():
        if protocol is known:
            return name
    name = getattr(protocol, "__name__", type(protocol).__name__)
    # A run must never pass for a built-in protocol's.
    return f"own {name}" if name in BUILT_IN else name

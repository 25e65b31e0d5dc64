"""See `lamalab_drivers.identity`."""

from lamalab_drivers.identity import Identified

__all__ = ["Identified"]

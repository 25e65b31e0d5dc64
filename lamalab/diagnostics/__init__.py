"""Checks of a setup, a schedule and its shots. Each gives coded warnings."""

from lamalab.diagnostics.aliasing import alias_warning

__all__ = ["alias_warning"]

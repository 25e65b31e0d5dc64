"""The page on which one field is measured, or a stored run is looked at."""

from lamalab.dashboard.measure.page import MeasurePage

__all__ = ["MeasurePage"]

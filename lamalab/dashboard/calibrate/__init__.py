"""The page on which the transmon is tuned up."""

from lamalab.dashboard.calibrate.page import CalibratePage

__all__ = ["CalibratePage"]

"""The page on which the transmon is calibrated."""

from lamalab.dashboard.calibrate.page import CalibratePage

__all__ = ["CalibratePage"]

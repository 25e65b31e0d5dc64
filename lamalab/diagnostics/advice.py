"""Advice that several warnings share."""

RECALIBRATE = "Calibrate again with {command:calibrate}, and measure with that calibration."

"""What a calibration writes: the calibration file, the HTML report and its pictures."""

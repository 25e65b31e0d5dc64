"""The field of a source that is switched on and off, which averages the sensor's 1/f noise down."""

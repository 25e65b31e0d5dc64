"""The magnetometer: a QCoDeS instrument that runs each job on its rack, and stores it."""

from lamalab.magnetometer.instrument import Magnetometer

__all__ = ["Magnetometer"]

"""The AlazarTech ATS9360, through QCoDeS's driver."""

from lamalab_drivers.alazar.digitizer import AlazarDigitizer

__all__ = ["AlazarDigitizer"]

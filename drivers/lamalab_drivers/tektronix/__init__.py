"""The Tektronix AWG5208, through QCoDeS's driver."""

from lamalab_drivers.tektronix.awg import TektronixAwg

__all__ = ["TektronixAwg"]

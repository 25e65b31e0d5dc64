"""QCoDeS instruments behind lamalab's AWG, digitizer and flux-source interfaces."""

from lamalab_drivers.bias import RampedBias

__all__ = ["RampedBias"]

"""A simulated rack. Its chip learns of the experiment only through what the AWG plays."""

from lamalab_drivers.simulated.awg import IdealAwg, SimulatedAwg
from lamalab_drivers.simulated.chip import SimulatedChip
from lamalab_drivers.simulated.digitizer import SimulatedDigitizer
from lamalab_drivers.simulated.flux_source import SimulatedFluxSource

__all__ = ["IdealAwg", "SimulatedAwg", "SimulatedChip", "SimulatedDigitizer", "SimulatedFluxSource"]

"""A simulated bias source, wired to a simulated chip's flux line."""

from qcodes.validators import Numbers

from lamalab.control import FluxSource, find_part
from lamalab_drivers.identity import Identified
from lamalab_drivers.simulated.chip import SimulatedChip


class SimulatedFluxSource(Identified, FluxSource):
    """A voltage source of ±10 V that settles at once."""

    def __init__(self, name: str, chip: str | SimulatedChip) -> None:
        self._chip = find_part("chip", chip, SimulatedChip)
        super().__init__(name)
        self.bias = self.add_parameter(
            "bias",
            label="Flux bias",
            unit="V",
            vals=Numbers(-10, 10),
            get_cmd=lambda: self._chip.bias,
            set_cmd=self._set_bias,
        )

    def _set_bias(self, bias: float) -> None:
        self._chip.bias = float(bias)

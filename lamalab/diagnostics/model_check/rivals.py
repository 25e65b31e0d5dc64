"""Likelihoods of a transmon that has gone wrong in the commonest ways, for the model check."""

from functools import lru_cache

from lamalab.control import GateSet, Setup
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.physics import Model, TwoTone

_DRIVES = (0.72, 1.25)
_LIFETIME = 0.35


def rival_models(setup: Setup) -> dict[Fault, list[Model]]:
    """The same pulses on a chip of shorter coherence, and through a weaker or stronger line."""
    transmon = setup.transmon
    times = {name: _LIFETIME * time for name, time in transmon.coherence}
    rivals = {Fault.SHORT_COHERENCE: [setup.variant(transmon.replace(coherence=times))]}
    if setup.gates.drive is not None:
        rivals[Fault.GATES] = [setup.variant(gates=gates) for gates in _scaled(setup.gates)]
    return rivals


@lru_cache(maxsize=8)
def _scaled(gates: GateSet) -> list[GateSet]:
    return [_ScaledGates(gates, drive) for drive in _DRIVES]


class _ScaledGates(GateSet):
    def __init__(self, gates: GateSet, factor: float) -> None:
        super().__init__(gates.levels, gates.drive)
        self._gates, self._factor = gates, factor

    def preparation(self, state: str) -> TwoTone:
        return self._scaled(self._gates.preparation(state))

    def readout(self, readout: str) -> TwoTone:
        return self._scaled(self._gates.readout(readout))

    def _scaled(self, pulse: TwoTone) -> TwoTone:
        factor = self._factor
        return pulse._replace(area_01=factor * pulse.area_01, area_12=factor * pulse.area_12)

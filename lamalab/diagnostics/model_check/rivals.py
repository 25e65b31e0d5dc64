"""Likelihoods of a transmon that has gone wrong in the commonest ways, for the model check."""

from functools import lru_cache

from lamalab.control import GateSet, Transmon, build_model
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.physics import Model, TwoTone

_DRIVES = (0.72, 1.25)
_LIFETIME = 0.35


@lru_cache(maxsize=8)
def rival_models(
    transmon: Transmon, gates: GateSet, span: tuple[float, float], soft: bool
) -> dict[Fault, list[Model]]:
    """The same pulses on a chip of shorter coherence, and through a weaker or stronger line."""
    times = {name: _LIFETIME * time for name, time in transmon.coherence}
    rivals = {
        Fault.SHORT_COHERENCE: [
            build_model(transmon.replace(coherence=times), gates, span, soft=soft)
        ]
    }
    if gates.drive is not None:
        rivals[Fault.GATES] = [
            build_model(transmon, _Scaled(gates, drive), span, soft=soft) for drive in _DRIVES
        ]
    return rivals


class _Scaled(GateSet):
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

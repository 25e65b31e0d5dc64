import numpy as np
import pytest

from lamalab.control import Program
from lamalab_drivers.contract import RackContract


class TestSimulated(RackContract):
    @pytest.fixture
    def magnetometer(self, sim):
        sim.rack.awg.chip.seed(1)
        return sim


class TestLaboratory(RackContract):
    @pytest.fixture(autouse=True)
    def _stand_ins(self, bench):
        self.station = bench.write()


def test_the_contract_catches_a_mirrored_sideband(sim, monkeypatch):
    upload = sim.rack.awg.upload

    def mirrored(program):
        shots = (
            shot._replace(drive=tuple(pulse._replace(phase=-pulse.phase) for pulse in shot.drive))
            for shot in program.shots
        )
        upload(Program(tuple(shots), program.repeats))

    monkeypatch.setattr(sim.rack.awg, "upload", mirrored)
    with pytest.raises(AssertionError, match="is due"):
        RackContract().test_the_tones_are_phase_coherent(sim)


def test_the_contract_catches_a_shift_by_one(sim, monkeypatch):
    stream = sim.rack.stream
    sim.rack.awg.chip.seed(1)
    monkeypatch.setattr(
        type(sim.rack), "stream", lambda _, program: [np.roll(np.hstack([*stream(program)]), 1)]
    )
    with pytest.raises(AssertionError, match="do not belong"):
        RackContract().test_each_trigger_gives_one_point_in_order(sim)

import numpy as np
import pytest

import lamalab
from lamalab.control import Awg, Program
from lamalab_drivers import simulated
from lamalab_drivers.contract import RackContract
from lamalab_drivers.simulated import SimulatedAwg


class TestSimulated(RackContract):
    @pytest.fixture
    def magnetometer(self, sim):
        sim.rack.awg.chip.seed(1)
        return sim


class FirstReleaseAwg(SimulatedAwg):
    """Knows only a program's shots and repeats."""

    def upload(self, program):
        super().upload(Program(program.shots, program.repeats))


class TestFirstRelease(RackContract):
    @pytest.fixture
    def magnetometer(self, edited_station, monkeypatch):
        monkeypatch.setattr(simulated, "FirstReleaseAwg", FirstReleaseAwg, raising=False)
        magnetometer = lamalab.connect(edited_station(("SimulatedAwg", "FirstReleaseAwg")))
        magnetometer.rack.awg.chip.seed(1)
        return magnetometer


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


def test_the_contract_catches_rounds_that_are_played_as_blocks(sim, monkeypatch):
    upload = sim.rack.awg.upload
    sim.rack.awg.chip.seed(1)

    def in_blocks(program):
        upload(Program(program.shots, tuple(program.rounds * n for n in program.repeats)))

    monkeypatch.setattr(sim.rack.awg, "upload", in_blocks)
    with pytest.raises(AssertionError, match="do not belong"):
        RackContract().test_rounds_are_played_in_order(sim)


def test_the_contract_catches_an_awg_that_claims_to_hold_any_program(sim, monkeypatch):
    sim.rack.awg.chip.seed(1)
    monkeypatch.setattr(sim.rack.awg, "holds", lambda _: sim.rack.awg._loaded is not None)
    with pytest.raises(AssertionError, match="another program"):
        RackContract().test_a_program_can_be_played_again(sim)


def test_a_subclass_with_an_upload_of_its_own_inherits_no_later_ability():
    assert (FirstReleaseAwg.plays_rounds, FirstReleaseAwg.streams) == (False, False)
    assert FirstReleaseAwg.holds is Awg.holds

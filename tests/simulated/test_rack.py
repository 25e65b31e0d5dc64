import numpy as np
import pytest

import lamalab
from judges import assert_binomial
from lamalab import InstrumentError
from lamalab.control import Compiler, Program, Setup, discriminate
from lamalab.physics import Probe, TwoTone
from lamalab.settings import Settings


def acquire(magnetometer, shot, repeats):
    magnetometer.rack.awg.chip.seed(1)
    return np.concatenate(list(magnetometer.rack.stream(Program((shot,), (repeats,)))))


@pytest.mark.parametrize("level", [0, 1, 2])
def test_sims_description_holds_its_chips_assignment_matrix(sim, level):
    compiler = Compiler(sim.transmon, None)
    flips = [TwoTone(np.pi / 2), TwoTone(0, np.pi / 2)][:level]
    drive = tuple(
        pulse for i, flip in enumerate(flips) for pulse in compiler.tones(flip, i * 24e-9)
    )
    shot, readout = compiler.measured(drive, 48e-9), sim.transmon.readout
    (populations,) = sim.rack.awg.chip.populations(sim.rack.awg.signals(Program((shot,), (1,))))
    assert populations[level] > 0.95
    counts = np.bincount(discriminate(acquire(sim, shot, 200_000), readout, 3))
    expected = populations @ np.array(readout.assignment)[[0, 1, 2, 2]]
    for count, probability in zip(counts, expected, strict=True):
        assert_binomial(count, 200_000, probability)


def test_the_ground_cloud_has_the_described_centre_and_width(paper):
    points = acquire(paper, Compiler(paper.transmon, None).measured((), 0.0), 20_000)
    readout = paper.transmon.readout
    assert points.mean() == pytest.approx(complex(*readout.centres[0]), abs=4 * readout.noise / 141)
    assert points.real.std() == pytest.approx(readout.noise, rel=4 / 200)


def test_a_coarse_dac_shows_in_the_populations(edited_station):
    found = []
    for bits in (14, 3):
        with lamalab.connect(edited_station(("bits: 14", f"bits: {bits}"))) as magnetometer:
            gates, awg = Setup(Settings(), magnetometer.transmon).gates, magnetometer.rack.awg
            shot = Compiler(magnetometer.transmon, gates).shot(Probe(40e-9, 1.0))
            found.append(awg.chip.populations(awg.signals(Program((shot,), (1,)))))
    assert abs(found[0] - found[1]).max() > 0.01


def test_a_digitizer_armed_after_the_start_has_missed_its_triggers(sim):
    program = Program((Compiler(sim.transmon, None).measured((), 0.0),), (5,))
    sim.rack.awg.upload(program)
    sim.rack.awg.start()
    sim.rack.digitizer.arm(program)
    with pytest.raises(InstrumentError, match="no trigger"):
        sim.rack.digitizer.fetch()

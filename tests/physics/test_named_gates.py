import numpy as np
import pytest

from lamalab.control import GateSet
from lamalab.physics import Drive, named_readout, named_state
from lamalab.protocols.candidates import GATES


@pytest.mark.parametrize("drive", [None, Drive(24e-9, -250e6)], ids=["ideal", "24 ns"])
@pytest.mark.parametrize(("state", "readout"), GATES)
def test_the_solved_pulses_make_the_adaptive_protocols_gates(state, readout, drive):
    def unitary(pulse):
        return pulse.ideal_gate() if drive is None else drive.gates(pulse, np.zeros(1))[0, :3, :3]

    gates, wanted = GateSet(3, drive), named_readout(readout, 3)
    assert wanted @ wanted.conj().T == pytest.approx(np.eye(3), abs=1e-12)
    made = np.vdot(named_state(state, 3), unitary(gates.preparation(state))[:, 0])
    measured = np.diag(unitary(gates.readout(readout)) @ wanted.conj().T)
    assert np.abs([made, *measured]) == pytest.approx(1, abs=1e-3 if drive else 1e-9)


def test_a_gate_without_a_solution_is_not_playable():
    assert not GateSet(3, Drive(8e-9, -250e6)).playable("cat", "splitter")

"""The figures of docs/warnings.md, through the simulated rack. Run with -s to see them."""

from collections import Counter

import pytest

from lamalab.control import Setup
from lamalab.diagnostics.model_check.check import FAILING_P
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.measurement import Sequencer
from lamalab.protocols import find_protocol
from lamalab.settings import Settings

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

THIRD = {"t1": 5e-6 / 3, "t1_21": 3.5355339e-6 / 3, "t2": 5e-6 / 3}
FAULTS = {
    Fault.SHORT_COHERENCE: {"coherence": THIRD},
    Fault.CHANGED_FIELD: {"field": {"steps": [{"time": "7.74 ms", "size": "1 MHz"}]}},
    Fault.GATES: {"rabi_01": "70 MHz"},
}


def results(magnetometer, runs, **settings):
    for seed in range(runs):
        setup = Setup(Settings(seed=seed, **settings), magnetometer.transmon)
        sequencer = Sequencer(magnetometer.rack, setup, find_protocol("lama"))
        magnetometer.prepare_simulation(setup, draw_field=True)
        yield sequencer.run()


@pytest.mark.parametrize("fault", FAULTS)
def test_500_shots_show_a_fault_and_name_it(sim, fault):
    chip, runs = sim.rack.awg.chip, 150
    chip.become(chip.truth.replace(**FAULTS[fault]))
    seen = Counter()
    for result in results(sim, runs, shots=10):
        seen["failed"] += result.model_check_p < FAILING_P
        seen["named"] += MISFITS[fault] in result.warnings
    print(f"\n{fault}: {dict(seen)} of {runs}")
    assert seen["failed"] >= 0.9 * runs
    assert seen["named"] >= 0.8 * runs


@pytest.mark.parametrize("shots", [1, 10])
def test_healthy_runs_seldom_fail_the_check(sim, shots):
    runs, seen = 400, Counter()
    for result in results(sim, runs, shots=shots):
        seen["failed"] += result.model_check_p < FAILING_P
        seen["warned"] += bool(result.warnings)
    print(f"\nhealthy, {50 * shots} shots: {dict(seen)} of {runs}")
    assert seen["failed"] <= 0.02 * runs
    assert seen["warned"] <= 0.06 * runs

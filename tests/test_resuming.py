import json
from pathlib import Path

import numpy as np
import pytest
from qcodes.dataset import load_by_id

import lamalab
from judges import dense_posterior
from lamalab.control import Setup
from lamalab.magnetometer.resuming import resumable
from lamalab.measurement import Measured, load_run
from lamalab.protocols import BUILT_IN
from lamalab.sequencer import RunControl
from lamalab.settings import Settings
from lamalab.storage import open_database


def interrupted(after, **options):
    control = RunControl(1e-6)

    def abort(event):
        if isinstance(event, Measured) and event.total_shots >= after:
            control.abort()

    with lamalab.connect("sim") as magnetometer:
        settings = Settings.read({"detuning": "2MHz", "seed": 1, **options})
        return magnetometer.run(settings, abort, control=control)


@pytest.mark.parametrize("protocol", BUILT_IN)
def test_a_run_goes_on_from_the_middle_of_a_step(cli, protocol):
    first = interrupted(6000, protocol=protocol, steps=3, shots=5000)
    assert (first.status, first.shots) == ("aborted", 9000)
    (resumed,) = cli("resume 1 --json").objects
    assert (resumed["run_id"], resumed["status"], resumed["shots"]) == (2, "completed", 15_000)
    assert resumed["true_detuning_hz"] == 2e6
    assert abs(resumed["detuning_hz"] - 2e6) < 4 * resumed["detuning_std_hz"]
    assert not any("would now choose" in warning for warning in resumed["warnings"])
    assert cli("replay 2 --json").objects == [resumed]

    run = load_run("lamalab.db", 2)
    assert run.columns["shot"].tolist() == list(range(15_000))
    assert [len(shots) for shots in run.steps()] == [5000] * 3
    assert (np.diff(run.columns["time"]) > 0).all()
    assert len(np.unique(run.columns["i"])) == 15_000
    assert [line["resumed_from"] for line in cli("runs --json").objects] == [None, 1]


def test_the_linked_dataset_holds_only_the_new_shots_and_the_posterior_all(cli):
    interrupted(20)
    (resumed,) = cli("resume 1 --json").objects
    with open_database("lamalab.db") as connection:
        parent, child = load_by_id(1, connection), load_by_id(2, connection)
        assert [link.tail for link in child.parent_dataset_links] == [parent.guid]
        assert child.to_xarray_dataset().shot.values.tolist() == list(range(20, 50))
        assert json.loads(parent.metadata["lamalab_result"])["shots"] == 20
    run = load_run("lamalab.db", 2)
    tally = [(shots.probe, np.bincount(shots.outcomes, minlength=3)) for shots in run.steps()]
    _, _, bits = dense_posterior(Setup(run.settings, run.transmon).model, tally, points=20_001)
    assert resumed["information_bits"] == pytest.approx(bits, abs=1e-3)


def test_shots_are_never_taken_twice(cli):
    interrupted(2, steps=4)
    cli("resume 1")
    assert "resumed as run 2" in cli("resume 1").err
    assert "completed" in cli("resume 2").err


def test_a_run_that_is_being_taken_is_not_resumed(sim):
    def try_to(event):
        if isinstance(event, Measured):
            resumable(sim.db, 1)

    with pytest.raises(lamalab.InputError, match="still being taken"):
        sim.run(Settings(steps=1), try_to)


def test_a_database_does_not_choose_the_code_to_run(cli):
    Path("mine.py").write_text(
        "from lamalab import Step\ndef mine(context):\n    yield [Step(2e-8), Step(6e-8)]\n"
    )
    interrupted(1, protocol="mine.py:mine")
    assert "--protocol" in cli("resume 1").err
    assert cli("resume 1 --protocol mine.py:mine --json").objects[0]["shots"] == 2

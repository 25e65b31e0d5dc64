"""What users wrote against an earlier release still works."""

import importlib
import json
import runpy
import warnings

import pytest

import lamalab
from judges import ROOT
from lamalab.control import Setup
from lamalab.renamed import RENAMED
from lamalab.settings import Settings
from lamalab.station import described_transmon

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
EXPORTS = json.loads((RELEASED / "exports.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("package", EXPORTS)
def test_every_released_name_imports_and_warns_if_it_has_moved(package):
    if "dashboard" in package:
        pytest.importorskip("PyQt5.QtWidgets")
    module = importlib.import_module(package)
    for name in EXPORTS[package]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert getattr(module, name) is not None
        moved = [str(each.message) for each in caught if package in str(each.message)]
        assert len(moved) == (f"{package}.{name}" in RENAMED), name
    with pytest.raises(AttributeError):
        module.no_such_name  # noqa: B018


@pytest.mark.filterwarnings("ignore:.*is deprecated:DeprecationWarning")
def test_old_names_and_keywords_do_what_they_did(sim):
    from lamalab.calibration import calibrate
    from lamalab.sequencer import Measured, Remote, RunEnded, Sequencer
    from lamalab.storage import export_run, load_run, replay, replay_run

    remote, events = Remote(1e-6), []
    listeners = events.append, lambda event: isinstance(event, Measured) and remote.abort()
    result = sim.run(Settings().but(seed=1), *listeners, remote=remote)
    assert (result.status, result.shots) == ("aborted", 1)
    assert isinstance(events[-1], RunEnded)
    assert replay(1) == replay_run(load_run(sim.db, 1)) == result
    export_run(load_run(sim.db, 1), "run.csv")

    setup = Setup(Settings(steps=3), sim.transmon)
    assert (
        Sequencer(sim.rack, setup, lambda _: [lamalab.Step(2e-8)] * 3, remote=None).run().shots == 3
    )
    ended = calibrate(sim, routines=["resonator"], averaging=0.2, remote=Remote())
    assert (ended.status, sim.calibration) == ("completed", None)


def test_an_own_protocol_runs_on_own_drivers():
    own, transmon = runpy.run_path(str(RELEASED / "own_code.py")), described_transmon("sim")
    awg = own["PlainAwg"]("awg")
    awg.chip.model = Setup(Settings(), transmon).model
    digitizer = own["PlainDigitizer"]("digitizer", awg)
    magnetometer = lamalab.Magnetometer("own", awg=awg, digitizer=digitizer, transmon=transmon)

    result = magnetometer.measure(protocol=own["ladder"], shots=20, detuning="3MHz", seed=1)
    assert result.detuning_hz == pytest.approx(3e6, abs=4 * result.peak_std_hz)
    assert result.peak_std_hz < 8.1e3
    assert result.warnings == ["This protocol is only a sketch.", "The cable is loose."]
    assert result.warning_codes == ["protocol", "instrument"]
    assert awg.uploads[:4] == [180, 180, 180, 60]  # 20 rounds of 30, as far as they fit
    assert lamalab.replay(1) == result

from pathlib import Path

import pytest
from qcodes.instrument import Instrument
from qcodes.station import Station

from judges import ROOT
from lamalab.station import find_station, read_station
from lamalab_drivers.simulated import SimulatedAwg, SimulatedFluxSource

FREQUENCY = "frequency: 5.401027972 GHz"


@pytest.mark.parametrize("written", ["5e9", "5 GHz", "5000MHz", "5000000000", '"5.0e+9"'])
def test_a_frequency_may_be_written_in_any_usual_way(edited_station, written):
    station = read_station(edited_station((FREQUENCY, f"frequency: {written}")))
    assert station.transmon.frequency == 5e9


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (FREQUENCY, "frequency: 5.4", "transmon.frequency"),
        (FREQUENCY, "frequency: 5.4 ns", "transmon.frequency"),
        (FREQUENCY, "frequency: 6.5 GHz", "max_frequency"),
        (FREQUENCY, "frequency: 4.4 GHz", "local oscillator"),
        (FREQUENCY, "frequenzy: 5.4 GHz", "transmon.frequenzy: unknown key"),
        (FREQUENCY, f"{FREQUENCY}\n        {FREQUENCY}", "duplicate key"),
        ("instruments:", "extra: 1\ninstruments:", "extra: unknown key"),
        ("bits: 14", "bitz: 14", "instruments.awg.init: bitz: unknown key"),
        ("{chip: chip}", "{chip: chip, volts: 3}", "volts"),
        ("{chip: chip}", "{chip: chop}", "chop"),
        ("{chip: chip}", "{chip: chip}\n    parameters: {bais: {initial_value: 0}}", "bais"),
        ("{chip: chip}", "{chip: chip}\n    parameters: {bias: {initial: 0}}", "initial"),
        ("digitizer: digitizer", "digitizer: alazar", "alazar"),
        ("digitizer: digitizer", "digitizer: chip", "digitizer: 'chip' is no Digitizer"),
        ("SimulatedDigitizer", "SimulatedScope", "instruments.digitizer.type"),
        ("lamalab.Magnetometer", "pathlib.Path", "not a QCoDeS instrument"),
        ("t2: 5 us", "t2: 11 us", "t2 cannot exceed"),
        ("reset_time: 30 us", "reset_time: -1 us", "readout.reset_time"),
        ("gate_duration: 24 ns", "gate_duration: 24.1 ns", "gate_duration"),
        ("gate_duration: 24 ns", "gate_duration: 4 ns", "gate_duration"),
        ("gate_duration: 24 ns", "gate_duration: 24", "gate_duration"),
        ("rabi_01: 100 MHz", "rabi_01: 20 MHz", "rabi_01"),
        ("bias: -0.35", "bias: -40.35", "flux.bias"),
        ("bias: -0.35", "bias: 0.15", "sweet spot"),
        ("frequency: 7.195 GHz", "frequency: 7.4 GHz", "readout.frequency"),
        ("- [0.9977,", "- [0.5,", "assignment"),
        ("  awg:\n", "\tawg:\n", "tabs"),
        ("bits: 14", "bits: !!python/object/apply:os.getpid []", "line"),
    ],
)
def test_a_bad_station_is_refused_before_any_output(
    cli, edited_station, monkeypatch, old, new, named
):
    monkeypatch.setattr(SimulatedAwg, "start", lambda self: pytest.fail("an output went on"))
    answer = cli("run --station", edited_station((old, new)))
    assert (answer.status, answer.out) == (2, "")
    assert named in answer.err
    assert not Instrument.exist("chip")
    assert not Path("lamalab.db").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_station_saved_on_windows_reads_the_same(encoding):
    text = find_station("sim").read_text(encoding="utf-8").replace(" us", " µs")
    Path("mine.yaml").write_text(text, encoding=encoding, newline="\r\n")
    assert read_station(Path("mine.yaml")).transmon == read_station(find_station("sim")).transmon


def test_a_plain_qcodes_station_loads_the_file():
    station = Station(config_file=str(find_station("sim")), default=False)
    for name in ("chip", "awg", "digitizer", "flux_source", "magnetometer"):
        station.load_instrument(name)
    station.magnetometer.go_to_operating_point()
    assert station.magnetometer.measure(detuning=2e6, seed=1).detuning_hz == pytest.approx(
        2e6, abs=1e5
    )


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_dry_runs_calibration_never_reaches_real_instruments(cli, monkeypatch, command):
    calibration = ROOT / "tests" / "fixtures" / "format-1" / "calibration.yaml"
    monkeypatch.setattr(SimulatedAwg, "simulation", None)
    monkeypatch.setattr(SimulatedFluxSource, "_set_bias", lambda *_: pytest.fail("the bias moved"))
    answer = cli(command, "--calibration", calibration)
    assert answer.status == 2
    assert "made on the simulated station" in answer.err

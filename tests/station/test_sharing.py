"""lamalab beside a user's own instruments, station and sweeps."""

import gc
import threading

import pytest
from qcodes.dataset import (
    Measurement,
    initialised_database_at,
    load_by_id,
    load_or_create_experiment,
)
from qcodes.instrument import Instrument
from qcodes.instrument_drivers.mock_instruments import DummyInstrument
from qcodes.parameters import ManualParameter
from qcodes.station import Station

import lamalab
from lamalab.sequencer import ShotsAcquired
from lamalab.settings import Settings
from lamalab_drivers.simulated import SimulatedChip, SimulatedFluxSource


def test_connecting_again_closes_the_earlier_connection_and_its_open_track(sim):
    points = sim.track_points(seed=1)
    next(points)
    again = lamalab.connect("paper")
    assert (again.name, again.rack.awg.name) == ("magnetometer", "awg")
    assert lamalab.runs().status.tolist() == ["aborted"]
    with pytest.raises(lamalab.InstrumentError, match="closed; connect again"):
        sim.exclusive().__enter__()
    sim.close()
    gc.collect()
    assert again.measure(steps=1).shots == 1


def test_a_connection_that_is_measuring_or_a_bad_file_closes_nothing(sim):
    errors = []

    def connect():
        with pytest.raises(lamalab.InstrumentError, match="another thread") as refusal:
            lamalab.connect("sim")
        errors.append(refusal.value)

    def meanwhile(event):
        if isinstance(event, ShotsAcquired):
            (thread := threading.Thread(target=connect)).start()
            thread.join()

    with pytest.raises(lamalab.InputError, match="template"):
        lamalab.connect("qblox")
    assert sim.run(Settings.read({"steps": 1}), meanwhile).status == "completed"
    assert errors


def test_magnetometers_of_different_names_are_open_together(sim, edited_station):
    other = lamalab.connect(edited_station(("  magnetometer:", "  second:")))
    other.measure(detuning=2e6, steps=1)
    assert other.station.chip.true_detuning(-0.35) == pytest.approx(2e6)
    assert sim.measure(steps=1).true_detuning_hz == 0


def test_the_users_instruments_of_the_same_names_are_left_alone():
    names = ("chip", "awg", "lamalab_awg", "magnetometer")
    mine = [DummyInstrument(name, gates=["applied_flux"]) for name in names]
    for _ in range(2):
        magnetometer = lamalab.connect("sim")
    assert magnetometer.name == "lamalab_magnetometer"
    assert magnetometer.station.awg is magnetometer.rack.awg
    found = magnetometer.difference("chip.applied_flux", on=1e-4, off=1e-5, cycles=1, seed=1)
    assert found.flux_phi0 == pytest.approx(9e-5, abs=4 * found.flux_std_phi0)
    magnetometer.close()
    assert [each.applied_flux() for each in mine] == [0] * 4
    assert not Instrument.exist("lamalab_chip")


def test_closing_spares_an_instrument_that_has_taken_a_name_since(sim):
    sim.station.flux_source.close()
    mine = DummyInstrument("flux_source")
    sim.close()
    assert Instrument.is_valid(mine)


def test_open_instruments_are_used_and_never_closed(sim):
    entry = sim.station.config["instruments"]["chip"]["init"]
    sim.close()
    chip = SimulatedChip("my_chip", **entry)
    source = SimulatedFluxSource("flux_source", chip)
    for _ in range(2):
        magnetometer = lamalab.connect("sim", instruments={"chip": chip, "flux_source": source})
    assert magnetometer.rack.awg.chip is chip
    assert source.bias() == -0.35
    magnetometer.close()
    assert (source.bias(), source.bias.on_set_callback) == (-0.35, None)
    with pytest.raises(lamalab.InputError, match="is no Digitizer"):
        lamalab.connect("sim", instruments={"digitizer": chip})
    assert Instrument.is_valid(chip)


def test_what_cannot_be_shared_is_refused_with_the_cause(edited_station):
    mine, station = DummyInstrument("dac"), Station(default=False)
    limited = edited_station(
        ("init: {chip: chip}", "init: {chip: chip}\n    parameters: {bias: {limits: [-1, 1]}}")
    )
    for file, keywords, words in [
        ("sim", {"instruments": [mine]}, "no entry 'dac'"),
        ("sim", {"instruments": ["awg"]}, "not an open QCoDeS instrument"),
        (limited, {"instruments": {"flux_source": mine}}, "remove instruments.flux_source.param"),
        ("sim", {"join": "station"}, "should be a QCoDeS Station"),
        (station, {}, "goes in as join="),
    ]:
        with pytest.raises(lamalab.InputError, match=words):
            lamalab.connect(file, **keywords)


def test_a_joined_station_and_lamalab_hold_each_others_snapshot(careless_qcodes):
    dac, temperature = DummyInstrument("dac"), ManualParameter("awg", initial_value=0.012)
    station = Station(dac, temperature, default=False)
    for _ in range(2):
        magnetometer = lamalab.connect("sim", join=station)
    assert station.magnetometer is magnetometer
    dac.dac1(0.25)
    run_id = magnetometer.measure(steps=1).run_id
    with initialised_database_at(magnetometer.db):
        stored = load_by_id(run_id).snapshot["station"]
    assert stored["instruments"]["dac"]["parameters"]["dac1"]["value"] == 0.25
    assert stored["parameters"]["awg"]["value"] == 0.012
    assert stored["instruments"]["magnetometer"]["transmon"]["flux"]["bias"] == -0.35
    assert "lamalab_awg" in stored["lamalab_config"]["instruments"]
    magnetometer.close()
    assert station.components == {"dac": dac, "awg": temperature}
    lamalab.connect("sim", join=station)
    station.close_all_registered_instruments()
    assert list(station.components) == ["awg"]


def test_a_sweep_writes_in_the_background_to_the_same_database(sim, careless_qcodes):
    sim.configure(steps=2, shots=3, seed=1)
    with initialised_database_at(sim.db):
        measurement = Measurement(load_or_create_experiment("sweep", "chip"))
        measurement.register_parameter(sim.run_id)
        with measurement.run(write_in_background=True) as saver:
            for _ in range(8):
                sim.field()
                saver.add_result((sim.run_id, sim.run_id()))
                saver.flush_data_to_database()
        ids = saver.dataset.to_pandas_dataframe().magnetometer_run_id.tolist()
    jobs = lamalab.runs(sim.db)
    assert ids == jobs.index.tolist() == list(range(2, 10))
    assert (set(jobs.status), set(jobs.shots)) == ({"completed"}, {6})

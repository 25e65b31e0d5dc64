"""`fit` and `analyse` give the same for data in memory as the commands do for files."""

import numpy as np
import pandas as pd
import pytest
import xarray
from qcodes.dataset import Measurement, connect, load_by_id, load_or_create_experiment
from qcodes.parameters import Parameter

import lamalab

DELAYS = np.linspace(0, 4e-6, 81)
SIGNAL = np.exp(-DELAYS / 3e-6) * np.cos(2 * np.pi * 2e6 * DELAYS)
SIGNAL += np.random.default_rng(1).normal(0, 0.03, len(DELAYS))
FRAME = pd.DataFrame({"Delay (ns)": DELAYS * 1e9, "signal": SIGNAL})
FORMS = {
    "frame": FRAME,
    "series": FRAME.set_index("Delay (ns)")["signal"],
    "records": FRAME.to_records(),
    "dict": {"delay_s": list(DELAYS), "signal": SIGNAL},
    "texts": {"delay": [f"{1e6 * delay:.2f} µs" for delay in DELAYS], "signal": SIGNAL},
    "timedeltas": {"delay": (1e9 * DELAYS).round().astype("m8[ns]"), "signal": SIGNAL},
    "pair": (DELAYS, SIGNAL),
    "rows": np.column_stack([DELAYS, SIGNAL]),
    "xarray": xarray.DataArray(SIGNAL, {"tau": ("tau", 1e6 * DELAYS, {"units": "us"})}, "tau"),
}


@pytest.fixture
def database(careless_qcodes):
    connection = connect("lamalab.db")
    yield connection
    connection.close()


@pytest.mark.parametrize("form", FORMS)
def test_a_fringe_is_fitted_in_any_form(form):
    found = lamalab.fit("ramsey", FORMS[form])
    assert found.frequency_hz == pytest.approx(2e6, abs=4 * found.frequency_std_hz)
    assert found.decay_time_s == pytest.approx(3e-6, abs=4 * found.decay_time_std_s)
    assert found.frequency_std_hz < 5e3


def test_a_fit_is_the_commands(cli, pyplot):
    FRAME.to_csv("trace.csv")
    found = lamalab.fit("ramsey", "trace.csv")
    assert [found.to_dict()] == cli("fit ramsey trace.csv --json").objects
    assert found.to_xarray().decay_time_s.units == "s"
    assert "MHz" in repr(found)
    assert "MHz" in found._repr_html_()
    assert found.plot().axes[0].get_xlabel() == "Delay (µs)"


def test_a_qcodes_dataset_is_read_by_its_units(database):
    wait, size, angle = (
        Parameter("wait", unit="ns"),
        Parameter("size", unit="V"),
        Parameter("angle"),
    )
    measurement = Measurement(load_or_create_experiment("ramsey", "chip", conn=database))
    measurement.register_parameter(wait)
    for measured in (size, angle):
        measurement.register_parameter(measured, setpoints=[wait])
    with measurement.run() as saver:
        saver.add_result((wait, 1e9 * DELAYS), (size, SIGNAL), (angle, DELAYS))
    with pytest.raises(lamalab.InputError, match=r"no column signal, only .*size.*columns="):
        lamalab.fit("ramsey", saver.dataset)
    found = lamalab.fit("ramsey", saver.dataset, columns={"signal": "size"})
    assert found.frequency_hz == pytest.approx(lamalab.fit("ramsey", FRAME).frequency_hz)


def test_a_map_on_a_grid_is_fitted():
    bias, frequency = np.linspace(-0.3, 0.4, 29), np.linspace(4.3, 5.1, 161)
    arc = 5.25 * np.sqrt(np.cos(np.pi * (bias - 0.05) / 2.5)) - 0.25
    signal = 1 / (1 + ((frequency[:, None] - arc) / 0.008) ** 2)
    signal += np.random.default_rng(2).normal(0, 0.03, signal.shape)
    coordinates = {"drive": ("drive", frequency, {"units": "GHz"}), "coil": bias}
    found = lamalab.fit("flux", xarray.DataArray(signal, coordinates, ("drive", "coil")))
    assert found.sweet_spot_bias == pytest.approx(0.05, abs=0.005)
    assert found.max_frequency_hz == pytest.approx(5e9, abs=2e6)


def test_the_shots_of_each_state_may_differ_in_number():
    rng = np.random.default_rng(3)
    pairs = [rng.normal((centre, 0), 1, (count, 2)) for centre, count in ((0, 900), (2, 700))]
    found = lamalab.fit("readout", pairs)
    assert found.assignment_fidelity == pytest.approx(0.8413, abs=0.037)  # Φ(1), to 4 σ
    assert lamalab.fit("readout", [each @ [1, 1j] for each in pairs]).to_dict() == found.to_dict()
    matrix = found.to_xarray().assignment_matrix
    assert matrix.sel(prepared="1", assigned="0") == found.assignment_matrix[1][0]


@pytest.mark.parametrize(
    ("kind", "data", "words"),
    [
        ("rabi", FRAME, "ramsey, readout or flux"),
        ("ramsey", None, "not NoneType"),
        ("ramsey", SIGNAL, "columns delay_s, signal"),
        ("ramsey", np.array(1.0), "columns delay_s, signal"),
        ("ramsey", {"delay": DELAYS, "signal": SIGNAL}, "delay has no unit; name it delay_s"),
        ("ramsey", (DELAYS * 1e9, SIGNAL), "index 1: delay .* check the unit"),
        ("ramsey", (DELAYS, SIGNAL[1:]), r"one length.*\(81,\).*\(80,\)"),
        ("ramsey", (DELAYS * 1j, SIGNAL), "not real numbers"),
        (
            "ramsey",
            (DELAYS, np.where(SIGNAL < 0, np.inf, 1)),
            "index 3: signal inf is not a number",
        ),
        ("ramsey", (DELAYS, [None] * 81), "no row with a value in each of delay, signal"),
        ("ramsey", FRAME.assign(delay_s=DELAYS), "both give delay"),
        ("ramsey", FRAME[:0], "one length"),
        ("ramsey", (DELAYS, np.ones(81)), "^the data: "),
        ("readout", np.zeros((4, 100, 2)), "2 or 3 states"),
        ("readout", np.zeros((2, 100)), "2 or 3 states"),
    ],
)
def test_bad_data_are_refused_with_the_cause(kind, data, words):
    with pytest.raises(lamalab.InputError, match=words):
        lamalab.fit(kind, data)


def test_own_shots_are_analysed_under_their_own_settings(paper, cli, database):
    run = paper.measure(protocol="fourier", shots=5, detuning=2e6, prior_std="5MHz", seed=1)
    cli("export 1 --out run.csv")
    for data in ("run.csv", ["run.csv"], load_by_id(1, database), lamalab.load(1).to_xarray()):
        found = lamalab.analyse(data)
        assert (found.protocol, found.warning_codes) == ("fourier", run.warning_codes)
        assert found.information_bits == pytest.approx(run.information_bits)


def test_foreign_shots_give_what_the_command_gives(paper, cli):
    run = paper.measure(shots=3, detuning=2e6, seed=1)
    shots = lamalab.load(run.run_id).to_xarray()
    frame = pd.DataFrame({"delay_s": shots.delay, "outcome": shots.outcome})
    frame.to_csv("shots.csv")
    (printed,) = cli("analyse shots.csv --station paper --prior-std 8MHz --json").objects
    for tables in ([frame], [frame[:70], frame[70:]], [(shots.delay, shots.outcome)]):
        found = lamalab.analyse(*tables, station="paper", prior_std="8MHz")
        assert (found.shots, found.field_t) == (150, pytest.approx(printed["field_t"]))
    assert "station_assumed" in lamalab.analyse(frame).warning_codes
    with pytest.raises(lamalab.InputError, match="index 0: outcome 7 is not from 0 to 2"):
        lamalab.analyse(frame.assign(outcome=7))
    with pytest.raises(lamalab.InputError, match="shots: analyse takes only"):
        lamalab.analyse(frame, shots=3)

"""Files as QCoDeS, Quantify, PycQED, qibocal and NumPy write them."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from qcodes.dataset import Measurement, connect, load_or_create_experiment
from qcodes.parameters import Parameter

import lamalab
from judges import outside_data
from lamalab.calibration.recordings import read_flux_maps, read_ramsey_traces
from lamalab.files import ReadOptions
from recorded import BIASES, DELAYS, FREQUENCIES, assert_arc, assert_fringe, iq, line, population

POINTS = iq(population())
GRID_BIAS, GRID_FREQUENCY = (a.ravel() for a in np.meshgrid(BIASES, FREQUENCIES, indexing="ij"))
MAP = iq(line(GRID_BIAS, GRID_FREQUENCY))


@pytest.fixture
def sweep(careless_qcodes):
    """Let QCoDeS store a run. Each parameter is (name, label, unit, paramtype, values)."""
    connection = connect("lab.db")

    def store(setpoints, measured, shapes=None):
        measurement = Measurement(load_or_create_experiment("tune-up", "chip", conn=connection))
        made = [Parameter(n, label=label, unit=unit) for n, label, unit, *_ in setpoints + measured]
        for number, (parameter, spec) in enumerate(zip(made, setpoints + measured, strict=True)):
            axes = made[: len(setpoints)] if number >= len(setpoints) else None
            measurement.register_parameter(parameter, setpoints=axes, paramtype=spec[3])
        measurement.set_shapes(shapes)
        with measurement.run() as saver:
            for row in zip(*(spec[4] for spec in setpoints + measured), strict=True):
                saver.add_result(*zip(made, row, strict=True))
        return saver.dataset

    yield store
    connection.close()


def assert_map(path, rows=slice(None), columns=None):
    """That the file gives the points of MAP, without the cost of a fit."""
    (found,) = read_flux_maps(path, ReadOptions.of(columns))
    bias, frequency, signal = (each[np.lexsort(found.arrays[1::-1])] for each in found.arrays)
    np.testing.assert_allclose(
        [bias, frequency], [GRID_BIAS[rows], GRID_FREQUENCY[rows]], 1e-9, 1e-12
    )
    assert abs(np.corrcoef(signal, line(bias, frequency))[0, 1]) > 0.95
    return found.table


def exported(dataset, kind):
    dataset.export(kind, path=Path.cwd())
    return dataset.export_info.export_paths[{"netcdf": "nc", "csv": "csv"}[kind]]


def test_a_qcodes_trace_is_the_same_from_its_database_and_its_exports(sweep, cli):
    wait = ("awg_gap", "Free evolution", "ns", "numeric", 1e9 * DELAYS)
    dataset = sweep([wait], [("vna_s21", "S21", "V", "complex", POINTS)])
    found = lamalab.fit("ramsey", "lab.db")
    assert_fringe(found)
    assert "vna_s21" in found.projection
    table = exported(dataset, "csv")
    assert "--columns delay_s,signal" in cli("fit ramsey", table).err
    for other in (
        lamalab.fit("ramsey", dataset),
        lamalab.fit("ramsey", exported(dataset, "netcdf")),
        lamalab.fit("ramsey", table, columns=["delay_ns", "signal"]),
    ):
        assert other.frequency_hz == pytest.approx(found.frequency_hz)

    sweep([(*wait[:3], "array", [wait[4]])], [("p", "", "", "array", [population(2e6)])])
    refusal = cli("fit ramsey lab.db").err
    assert "--run 2" in refusal
    assert "vna_s21" in refusal
    assert_fringe(lamalab.fit("ramsey", "lab.db", run=2), 2e6)
    assert "no run 7" in cli("fit ramsey lab.db --run 7").err


@pytest.mark.parametrize("shaped", [True, False])
def test_an_interrupted_qcodes_map_is_read(sweep, shaped):
    rows = slice(0, -50)
    setpoints = [
        ("yoko_level", "Coil", "mA", "numeric", GRID_BIAS[rows]),
        ("sgs_f", "Drive", "GHz", "numeric", GRID_FREQUENCY[rows] / 1e9),
    ]
    measured = [
        ("lockin_r", "Magnitude", "V", "numeric", abs(MAP[rows])),
        ("lockin_p", "Phase", "deg", "numeric", np.angle(MAP[rows], deg=True)),
    ]
    shapes = dict.fromkeys(("lockin_r", "lockin_p"), (15, 71)) if shaped else None
    dataset = sweep(setpoints, measured, shapes)
    assert_map("lab.db", rows)
    assert assert_map(exported(dataset, "netcdf"), rows).missing_rows == (50 if shaped else 0)
    names = "bias,frequency_ghz,magnitude,phase_deg"
    assert_map(exported(dataset, "csv"), rows, names)


def test_a_second_axis_of_a_qcodes_sweep_gives_groups(sweep):
    setpoints = [
        ("dac_v", "Gate", "V", "numeric", np.repeat([0.1, 0.2], 60)),
        ("tau", "", "s", "numeric", np.tile(DELAYS, 2)),
    ]
    dataset = sweep(setpoints, [("v", "", "V", "numeric", np.r_[population(), population(1.4e6)])])
    for data in ("lab.db", exported(dataset, "netcdf")):
        low, high = lamalab.fit("ramsey", data)
        assert (low.group, high.group) == ({"dac_v": 0.1}, {"dac_v": 0.2})
        assert_fringe(low), assert_fringe(high, 1.4e6)


def test_shots_in_a_qcodes_database_are_analysed(sweep):
    delays = np.repeat(DELAYS[1:9], 5)
    outcomes = np.random.default_rng(0).integers(0, 3, 40)
    sweep([("gap", "", "s", "numeric", delays)], [("level", "", "", "numeric", outcomes)])
    found, plain = (lamalab.analyse(d, station="paper") for d in ("lab.db", (delays, outcomes)))
    assert found.to_dict() == plain.to_dict()


def write_quantify(setpoints, measured):
    def variables(letter, specs):
        keys = ("name", "long_name", "units")
        return {
            f"{letter}{n}": ("dim_0", spec[3], dict(zip(keys, spec, strict=False)))
            for n, spec in enumerate(specs)
        }

    dataset = xarray.Dataset(variables("y", measured), variables("x", setpoints), {"tuid": "2026"})
    dataset.to_netcdf("dataset.hdf5", engine="h5netcdf")
    return "dataset.hdf5"


def polar(points):
    return [
        ("sig", "Signal level", "V", abs(points)),
        ("arg", "Signal angle", "deg", np.angle(points, deg=True)),
    ]


def test_quantifys_trace_with_two_calibration_points():
    times = ("t", "Time", "s", np.arange(62) * 60e-9)
    found = lamalab.fit("ramsey", write_quantify([times], polar(iq(np.r_[population(), 0, 1]))))
    assert_fringe(found)
    assert found.calibration_points == 2


def test_quantifys_flux_map_whose_background_moves_with_the_bias():
    setpoints = [("f", "Frequency", "Hz", GRID_FREQUENCY), ("out0", "Offset", "A", GRID_BIAS)]
    assert_arc(lamalab.fit("flux", write_quantify(setpoints, polar(MAP * np.exp(9j * GRID_BIAS)))))


@pytest.mark.parametrize(
    ("names", "units", "parts"),
    [
        (["I", "Q"], ["V", "V"], (np.real, np.imag)),
        (["Magn", "Phase"], ["V", "deg"], (np.abs, lambda z: np.angle(z, deg=True))),
        (["raw w0", "raw w1"], ["a.u.", "a.u."], (np.real, lambda z: 40 * z.imag)),
    ],
)
def test_pycqeds_trace_with_four_calibration_points(names, units, parts):
    points = iq(np.r_[population(), 0, 0, 1, 1])
    with h5py.File("Ramsey.hdf5", "w") as file:
        file.create_group("Instrument settings/QR").attrs["T1"] = "2e-5"
        file["Analysis/fit"] = np.zeros((64, 2))
        group = file.create_group("Experimental Data")
        group["Data"] = np.c_[np.arange(64) * 60e-9, parts[0](points), parts[1](points)].astype(
            "f4"
        )
        for kind, texts in (("sweep_parameter", (["time"], ["s"])), ("value", (names, units))):
            group.attrs[f"{kind}_names"], group.attrs[f"{kind}_units"] = np.array(texts, "S")
    assert_fringe(found := lamalab.fit("ramsey", "Ramsey.hdf5"))
    assert (found.calibration_points, found.warning_codes) == (4, ["calibration_points"])


def test_qibocals_arrays():
    def save(arrays, names):
        records = {json.dumps(k): np.rec.fromarrays(v, names=names) for k, v in arrays.items()}
        np.savez("data.npz", **records)
        return "data.npz"

    traces = {q: (1e9 * DELAYS, population(f), DELAYS) for q, f in (("B1", 1.3e6), (2, 1.4e6))}
    first, second = lamalab.fit("ramsey", save(traces, "wait,prob,errors"))
    assert (first.group, second.group) == ({"qubit": "B1"}, {"qubit": 2})
    assert_fringe(first), assert_fringe(second, 1.4e6)
    assert_fringe(lamalab.fit("ramsey", "data.npz", select={"qubit": 2}), 1.4e6)
    assert_map(save({0: (GRID_FREQUENCY, GRID_BIAS, MAP.imag)}, "freq,bias,signal"))
    shots = {(0, s): np.random.default_rng(s).normal(9 * s, 1, (2, 200)) for s in (0, 1)}
    assert lamalab.fit("readout", save(shots, "i,q")).assignment_fidelity == 1


def test_qibocals_table_with_its_row_of_units():
    points = np.r_[POINTS, iq(population(1.4e6))]
    columns = {
        ("MSR", "volt"): abs(points),
        ("i", "volt"): points.real,
        ("q", "volt"): points.imag,
        ("phase", "radian"): np.angle(points),
        ("wait", "nanosecond"): np.tile(1e9 * DELAYS, 2),
        ("t_max", "nanosecond"): 3600,
        ("qubit", ""): np.repeat([1, 2], 60),
        ("iteration", ""): 0,
    }
    pd.DataFrame(columns).to_csv("data.csv")
    first, second = lamalab.fit("ramsey", "data.csv")
    assert_fringe(first), assert_fringe(second, 1.4e6)
    assert first.warnings == []


def test_loose_arrays():
    np.save("pairs.npy", np.c_[1e6 * DELAYS, population()])
    with pytest.raises(lamalab.InputError, match="does not name its columns"):
        lamalab.fit("ramsey", "pairs.npy")
    assert_fringe(lamalab.fit("ramsey", "pairs.npy", columns={"delay_us": 1, "signal": 2}))
    np.savetxt("complex.txt", np.c_[DELAYS, POINTS])
    np.savez("iq.npz", delay_s=DELAYS, iq=[POINTS.real, POINTS.imag])
    for name in ("complex.txt", "iq.npz"):
        (trace,) = read_ramsey_traces(name, ReadOptions.of("delay_s,signal"))
        assert np.corrcoef(trace.arrays[1], population())[0, 1] ** 2 > 0.99
    np.savez("named.npz", t_us=1e6 * DELAYS, I=POINTS.real, Q=POINTS.imag, notes={"a": 1}, n=5)
    assert_fringe(lamalab.fit("ramsey", "named.npz"))
    with h5py.File("map.h5", "w") as file:
        file["run/s21"], file["run/flux"] = MAP.reshape(15, 71).T, BIASES
        file.create_dataset("run/freqs", data=FREQUENCIES / 1e6).attrs["unit"] = "MHz"
    assert_map("map.h5")


def test_a_map_saved_as_a_matrix():
    matrix = pd.DataFrame(MAP.imag.reshape(15, 71), BIASES, FREQUENCIES / 1e9)
    matrix.to_csv("map.csv", sep=";", decimal=",")
    assert_map("map.csv", columns="frequency_ghz=columns")
    matrix.T.rename_axis("Frequency (GHz)").to_excel("map.xlsx")
    assert_map("map.xlsx")


def test_the_axes_of_a_square_map_are_not_guessed():
    biases = np.linspace(-0.3, 0.4, 71)
    signal = iq(line(biases, FREQUENCIES[:, None])).imag
    np.savez("map.npz", bias=biases, freq_hz=FREQUENCIES, signal=signal)
    with pytest.raises(lamalab.InputError, match="order of the axes"):
        lamalab.fit("flux", "map.npz")
    (found,) = read_flux_maps("map.npz", ReadOptions.of("frequency=freq_hz,bias=bias"))
    assert np.corrcoef(found.arrays[2], line(*found.arrays[:2]))[0, 1] > 0.95


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled(cli):
    np.save("a.npy", np.array([Trap()]))
    np.savez("b.npz", delay_s=DELAYS, signal=np.array([Trap()] * 60))
    pd.to_pickle(Trap(), "c.pkl")
    for name in ("a.npy", "b.npz", "c.pkl"):
        for command in ("fit ramsey", "fit readout", "analyse"):
            answer = cli(command, name)
            assert (answer.status, "pickle" in answer.err) == (2, True), answer.err
    assert not Path("unpickled").exists()


@pytest.mark.parametrize(
    ("words", "key", "right", "error"),
    [
        ("fit ramsey two_qubits.csv", "frequency_hz", [1.5e6, 1.56e6], 6e3),
        ("analyse counts.csv --station sim", "detuning_hz", [2.9887e6], 100),
        ("fit ramsey end_points_biased.csv", "frequency_hz", [249.7e3], 100),
        ("fit ramsey end_points_silent.csv", "decay_time_s", [4.84e-6], 1e-8),
        ("fit ramsey end_points_refused.csv", "frequency_hz", [61e3], 100),
        ("fit flux qcodes_flux_map.nc", "sweet_spot_bias", [0.1], 1e-3),
        ("fit ramsey qcodes_ramsey.csv --columns delay_s,signal", "frequency_hz", [1.5e6], 5e3),
        ("fit ramsey other_names.hdf5", "frequency_hz", [1.5e6], 5e3),
        ("fit ramsey iq_trace.csv", "frequency_hz", [1.5e6], 5e3),
        ("fit ramsey trace.npz --columns delay_ns=wait", "frequency_hz", [1.5e6], 5e3),
    ],
)
def test_outside_examples(cli, words, key, right, error):
    arguments = [outside_data(word, "cases") if "." in word else word for word in words.split()]
    found = cli("", *arguments, "--json").objects
    assert [each[key] for each in found] == pytest.approx(right, abs=error)

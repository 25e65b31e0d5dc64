"""From a data sheet to honest measurements. Run with -s to see the figures."""

import json
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import chi2, entropy

import lamalab
from judges import PAPER_STD, holds
from lamalab.calibration.output.file_text import calibration_text
from lamalab.control import Compiler, Program, discriminate, locate
from lamalab.files import read_yaml
from lamalab.magnetometer.calibrations import try_calibration
from lamalab.measurement import Measured
from lamalab.settings import Settings
from lamalab.station import find_station, read_calibration

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

RUNS = 400


def lama(magnetometer, seed):
    """Per likelihood, hard and then soft: whether each run's 95 % region holds, and its bits.

    The shots come from the rack. LAMA plays the same steps in every run, so the likelihood is
    tabulated once on a dense grid, which costs a tenth of `lamalab run`.
    """
    events, rack, transmon = [], magnetometer.rack, magnetometer.transmon
    magnetometer.run(Settings(seed=seed), events.append, draw_field=True)
    setup, probes = events[0].setup, [e.shots.probe for e in events if isinstance(e, Measured)]
    program = Program(tuple(map(Compiler(transmon, setup.gates).shot, probes)), (1,) * len(probes))
    fields, shots = np.random.default_rng(seed).normal(0, PAPER_STD, RUNS), []
    for field in fields:
        rack.awg.simulation.apply_field(field, transmon.flux.bias)
        shots.append(np.concatenate(list(rack.stream(program))))

    grid = np.linspace(-5, 5, 30_001) * PAPER_STD
    log_prior = -0.5 * (grid / PAPER_STD) ** 2

    def scores(model, read):
        table = np.log([model.probabilities(probe, grid).clip(1e-12) for probe in probes])
        for field, points in zip(fields, shots, strict=True):
            seen = read(points, transmon.readout)
            weights = softmax(log_prior + table[np.arange(len(probes)), seen].sum(axis=0))
            above = weights[weights > np.interp(field, grid, weights)].sum()
            yield above < 0.95, entropy(softmax(log_prior), base=2) - entropy(weights, base=2)

    readers = {setup.model: partial(discriminate, levels=3), setup.soft_model: locate}
    return [np.array(list(scores(model, read))).T for model, read in readers.items() if model]


@cache
def bits_on_sim():
    with lamalab.connect("sim") as magnetometer:
        return lama(magnetometer, 0)[0][1].mean()


def calibrated(station, seed, **start):
    with lamalab.connect(station, **start) as magnetometer:
        ended = try_calibration(magnetometer, seed=seed)
    assert ended.status == "completed", [each.cause for each in ended.routines]
    Path("cal.yaml").write_text(calibration_text(ended.calibration), encoding="utf-8")
    return read_calibration(Path("cal.yaml"))


def random_chip(seed):
    """A station whose data sheet errs by 10 to 20 MHz, 15 to 25 % and so on, with any signs."""
    rng = np.random.default_rng(seed)

    def off(size):
        return float(size * rng.choice([-1, 1]) * rng.uniform(0.7, 1.3))

    station = read_yaml(find_station("sim-uncalibrated"))
    chip = station["instruments"]["chip"]["init"]
    chip |= {
        "max_frequency": 6e9 + off(40e6),
        "anharmonicity": -250e6 + off(10e6),
        "asymmetry": 0.2 + off(0.1),
        "sweet_spot_bias": 0.15 + off(0.03),
        "bias_per_flux_quantum": 2.5 + off(0.1),
        "rabi_01": 100e6 + off(10e6),
        "thermal_population": 0.01 + off(0.005),
    }
    chip["resonator"] |= {"frequency": 7.195e9 + off(8e6), "phase": float(rng.uniform(0, 6.28))}
    # The SQUID's law, written out so as not to rest on the code under test.
    angle = np.pi * (-0.35 - chip["sweet_spot_bias"]) / chip["bias_per_flux_quantum"]
    plasma = chip["max_frequency"] - chip["anharmonicity"]
    squid = np.cos(angle) ** 2 + (chip["asymmetry"] * np.sin(angle)) ** 2
    f01 = float(plasma * squid**0.25 + chip["anharmonicity"])
    slope = plasma * np.pi * (1 - chip["asymmetry"] ** 2) * np.sin(2 * angle) / (4 * squid**0.75)

    sheet = station["instruments"]["magnetometer"]["init"]["transmon"]
    sheet |= {"frequency": f01 + off(15e6), "anharmonicity": chip["anharmonicity"] + off(10e6)}
    sheet["drive"]["rabi_01"] = chip["rabi_01"] * (1 + off(0.2))
    sheet["drive"]["rabi_12"] = chip["rabi_01"] * 2**0.5 * (1 + off(0.2))
    t1 = 5e-6 * 2 ** off(1)
    t2 = min(5e-6 * 2 ** off(1), 2 * t1)
    sheet["coherence"] = {"t1": t1, "t1_21": 3.5e-6 * 2 ** off(1), "t2": t2}
    Path("chip.yaml").write_text(json.dumps(station))
    return {
        ("noise", "frequency", "_hz"): f01,
        ("ramsey-01", "t2", "_s"): 5e-6,
        ("ramsey-12", "anharmonicity", "_hz"): chip["anharmonicity"],
        ("relaxation", "t1", "_s"): 5e-6,
        ("relaxation", "t1_21", "_s"): 3.5355339e-6,
        ("flux", "slope_per_flux_quantum", "_hz"): abs(slope),
        ("flux", "sweet_spot_bias", ""): chip["sweet_spot_bias"],
        ("discrimination", "thermal_population", ""): chip["thermal_population"],
        ("gates", "rabi_01", "_hz"): chip["rabi_01"],
        ("gates", "rabi_12", "_hz"): chip["rabi_01"] * 2**0.5,
    }


def assert_as_good_as_sim(covered, information):
    coverage, bits = np.mean(covered), np.mean(information)
    print(f"\ncoverage {coverage:.2%}, {bits:.3f} bits; sim has {bits_on_sim():.3f}")
    assert 0.90 <= coverage <= 0.98
    assert abs(bits - bits_on_sim()) < 0.3


def test_the_data_sheet_station_becomes_as_good_as_sim(cli):
    assert cli("calibrate --station sim-uncalibrated --out cal.yaml --seed 1").status == 0
    words = f"run --station sim-uncalibrated --calibration cal.yaml --repeat {RUNS} --seed 1 --json"
    runs = cli(words).objects
    assert_as_good_as_sim(
        [holds(run["credible_95_hz"], run["true_detuning_hz"]) for run in runs],
        [run["information_bits"] for run in runs],
    )


@pytest.mark.parametrize("seed", range(10, 16))
def test_so_does_a_random_chip_and_its_stated_errors_hold(seed):
    truths = random_chip(seed)
    found = calibrated("chip.yaml", seed).routines
    pulls = np.array(
        [
            (found[routine][name + unit] - truth) / found[routine][f"{name}_std{unit}"]
            for (routine, name, unit), truth in truths.items()
        ]
    )
    print("\nerrors over their stated sizes:", pulls.round(1).tolist())
    assert pulls @ pulls < chi2.isf(1e-4, len(pulls))
    with lamalab.connect("chip.yaml", calibration="cal.yaml") as magnetometer:
        scores = lama(magnetometer, seed)[-1]
    assert_as_good_as_sim(*scores)


@pytest.mark.parametrize("noise", [12.5e-6, 19e-6, 25e-6])
def test_regions_add_information_where_clouds_overlap(edited_station, noise):
    station = edited_station(("7.5e-6", str(noise)), name="sim-uncalibrated")
    fidelity = np.trace(calibrated(station, 1).transmon.readout.assignment) / 3
    with lamalab.connect(station, calibration="cal.yaml") as magnetometer:
        hard, soft = lama(magnetometer, 2)
    gain, error = (soft - hard)[1].mean(), (soft - hard)[1].std() / RUNS**0.5
    print(f"\nfidelity {fidelity:.3f}: coverage and bits {hard.mean(axis=1)} with outcomes,")
    print(f"{soft.mean(axis=1)} with regions; a gain of {gain:.3f} ± {error:.3f}")
    assert gain > 3 * error
    assert 0.90 <= soft[0].mean() <= 0.98


def test_calibrating_three_times_in_a_row_converges():
    rounds = [
        calibrated("sim-uncalibrated", seed, calibration="cal.yaml" if seed else None)
        for seed in range(3)
    ]
    for routine, name, unit in [
        ("ramsey-01", "frequency", "_hz"),
        ("ramsey-01", "t2", "_s"),
        ("ramsey-12", "anharmonicity", "_hz"),
        ("relaxation", "t1", "_s"),
        ("gates", "rabi_01", "_hz"),
        ("gates", "rabi_12", "_hz"),
        ("flux", "bias_per_flux_quantum", ""),
        ("discrimination", "assignment_fidelity", ""),
    ]:
        values = np.array([each.routines[routine][name + unit] for each in rounds])
        stds = np.array([each.routines[routine][f"{name}_std{unit}"] for each in rounds])
        print(f"\n{name}: steps of {np.diff(values)} at errors of {stds}", end="")
        assert (np.abs(np.diff(values)) < 4 * np.hypot(stds[1:], stds[:-1])).all()
    assert np.ptp([each.transmon.readout.frequency for each in rounds]) < 1e6

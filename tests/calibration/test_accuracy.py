"""From a data sheet to honest measurements. Run with -s to see the figures."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import lamalab
from judges import holds
from lamalab.files import read_yaml
from lamalab.settings import Settings
from lamalab.station import find_station, read_calibration

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

RUNS = 400


def lama(station, calibration=None, seed=0):
    """The coverage of the 95 % region and the mean bits, with fields drawn from the prior."""
    with lamalab.connect(station, calibration=calibration) as magnetometer:
        each = Settings(seed=seed).repeated()
        runs = [magnetometer.run(next(each), draw_field=True) for _ in range(RUNS)]
    coverage = np.mean([holds(run.credible_95_hz, run.true_detuning_hz) for run in runs])
    return coverage, np.mean([run.information_bits for run in runs])


@cache
def bits_on_sim():
    return lama("sim")[1]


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
        ("ramsey-01", "frequency", "_hz"): f01,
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


def assert_as_good_as_sim(station, seed):
    coverage, bits = lama(station, "cal.yaml", seed)
    print(f"\ncoverage {coverage:.2%}, {bits:.3f} bits; sim has {bits_on_sim():.3f}")
    assert 0.90 <= coverage <= 0.98
    assert abs(bits - bits_on_sim()) < 0.3


def test_the_data_sheet_station_becomes_as_good_as_sim(cli):
    assert cli("calibrate --station sim-uncalibrated --out cal.yaml --seed 1").status == 0
    assert_as_good_as_sim("sim-uncalibrated", 1)


@pytest.mark.parametrize("seed", range(10, 20))
def test_so_does_a_random_chip_and_its_stated_errors_hold(cli, seed):
    truths = random_chip(seed)
    answer = cli(f"calibrate --station chip.yaml --out cal.yaml --seed {seed}")
    assert answer.status == 0, answer.err
    found = read_calibration(Path("cal.yaml")).routines
    pulls = np.array(
        [
            (found[routine][name + unit] - truth) / found[routine][f"{name}_std{unit}"]
            for (routine, name, unit), truth in truths.items()
        ]
    )
    print("\nerrors over their stated sizes:", pulls.round(1).tolist())
    assert pulls @ pulls < chi2.isf(1e-4, len(pulls))
    assert_as_good_as_sim("chip.yaml", seed)


def test_calibrating_three_times_in_a_row_converges(cli):
    rounds = []
    for seed, start in enumerate(["", "--calibration cal.yaml", "--calibration cal.yaml"]):
        answer = cli(f"calibrate --station sim-uncalibrated --out cal.yaml --seed {seed} {start}")
        assert answer.status == 0, answer.err
        rounds.append(read_calibration(Path("cal.yaml")))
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
    assert len(list(Path().glob("cal*.yaml"))) == 3

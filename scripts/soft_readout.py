"""Measure what the IQ plane's finer regions add to hard outcomes, as the readout gets noisier."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

import lamalab
from lamalab.calibration import calibrate
from lamalab.files import read_yaml
from lamalab.settings import Settings
from lamalab.station import find_station

NOISE_DENSITIES = (12.5e-6, 19e-6, 25e-6)  # `sim` has 7.5e-6


def study(magnetometer: lamalab.Magnetometer, runs: int) -> tuple[np.ndarray, float]:
    """Each LAMA run's bits, and the coverage. The seed is fixed, so the shots are too."""
    each = Settings(seed=2021).repeated()
    results = [magnetometer.run(next(each), draw_field=True) for _ in range(runs)]
    covered = [
        any(low <= (result.true_detuning_hz or 0) <= high for low, high in result.credible_95_hz)
        for result in results
    ]
    return np.array([result.information_bits for result in results]), float(np.mean(covered))


def compare(noise_density: float, runs: int, folder: Path) -> str:
    """A row of the table, for the data-sheet station after a whole calibration."""
    station = read_yaml(find_station("sim-uncalibrated"))
    station["instruments"]["chip"]["init"]["resonator"]["noise_density"] = noise_density
    (folder / "station.yaml").write_text(json.dumps(station))
    with lamalab.connect(folder / "station.yaml", db=folder / "runs.db") as magnetometer:
        ended = calibrate(magnetometer, seed=1)
        if ended.status != "completed":
            raise SystemExit("; ".join(each.cause for each in ended.routines if each.cause))
        found = magnetometer.transmon = ended.calibration.transmon
        soft, soft_coverage = study(magnetometer, runs)
        magnetometer.transmon = found.but(readout=found.readout.but(regions=None))
        hard, hard_coverage = study(magnetometer, runs)
    gains = soft - hard
    return (
        f"| {np.trace(found.readout.assignment) / 3:.0%} | {hard.mean():.2f} | {soft.mean():.2f} "
        f"| {gains.mean():.2f} ± {gains.std() / runs**0.5:.2f} "
        f"| {hard_coverage:.1%} | {soft_coverage:.1%} |"
    )


def main() -> None:
    """Print the table of docs/calibration.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    print("| Fidelity | Bits, outcomes | regions | Gain | Coverage, outcomes | regions |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for noise_density in NOISE_DENSITIES:
            print(compare(noise_density, runs, Path(folder)), flush=True)


if __name__ == "__main__":
    main()

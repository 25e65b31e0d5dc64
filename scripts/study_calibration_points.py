"""How often `fit ramsey` finds calibration points, and how often it sees some that are not there.

Usage: python scripts/study_calibration_points.py [TRACES [SEED]]
"""

import sys

import numpy as np

from lamalab.arrays import Floats
from lamalab.calibration.recordings.calibration_points import calibration_rows

PATTERNS = ("01", "0011", "0101", "000111", "012", "001122", "00001111")


def random_trace(rng: np.random.Generator) -> tuple[Floats, float]:
    """A fringe between 0 and 1, which may beat, drift or have a Gaussian envelope; its noise."""
    x = np.linspace(0, 1, rng.integers(30, 150))
    cycles, noise = rng.uniform(1.5, len(x) / 5), np.exp(rng.uniform(np.log(0.005), np.log(0.07)))
    fringe = np.cos(2 * np.pi * cycles * x)
    if rng.random() < 0.2:
        fringe = (fringe + np.cos(2 * np.pi * (cycles + rng.uniform(0.5, 3)) * x)) / 2
    envelope = np.exp(-((rng.uniform(0.2, 4) * x) ** rng.choice([1, 1, 2])))
    drift = rng.choice([0, 0, 0.1]) * x
    return 0.5 + 0.5 * envelope * fringe + drift + rng.normal(0, noise, len(x)), noise


def main(traces: int = 200, seed: int = 1) -> None:
    """Try each random trace as it is, and with calibration points appended."""
    rng = np.random.default_rng(seed)
    imagined, errors = 0, []
    for _ in range(traces):
        signal, noise = random_trace(rng)
        imagined += calibration_rows(np.linspace(0, 1e-5, len(signal)), signal)[1] > 0
        pattern = list(map(int, rng.choice(PATTERNS)))
        levels = np.array([0, 1, rng.uniform(-0.5, 2)])[pattern]
        signal = np.r_[signal, levels + rng.normal(0, noise, len(pattern))]
        found = calibration_rows(np.linspace(0, 1e-5, len(signal)), signal)[1]
        errors.append(found - len(pattern) if found else None)
    wrong = [error for error in errors if error]
    print(f"Without calibration points: some were seen in {imagined} of {traces} traces")
    print(f"With them: {errors.count(0)} right, {errors.count(None)} missed, miscounted by {wrong}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

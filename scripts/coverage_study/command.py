"""The script's options. It prints a Markdown table."""

import argparse
import tempfile
from pathlib import Path

from coverage_study import parts
from coverage_study.without_reset import STATIONS, without_reset
from lamalab_drivers.simulated.variants import EFFECTS


def main() -> None:
    """Run the part that is asked for."""
    parser = argparse.ArgumentParser(description="How often the 95 % region holds the field.")
    parser.add_argument("part", choices=["chips", "effects", "differences", "without-reset"])
    parser.add_argument("--seed", type=int, default=7000, help="The first seed.")
    parser.add_argument("--calibrations", type=int, default=3, help="Chips, or seeds an effect.")
    parser.add_argument("--trials", type=int, default=20, help="For each calibration and row.")
    parser.add_argument("--effect", action="append", choices=list(EFFECTS), help="By default all.")
    parser.add_argument("--station", action="append", choices=STATIONS, help="By default both.")
    parser.add_argument("--cycles", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--folder", type=Path, help="Keep the calibrations here, and reuse them.")
    given = parser.parse_args()

    seeds = range(given.seed, given.seed + given.calibrations)
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        rows = {
            "chips": parts.random_chips(folder, seeds, given.trials),
            "effects": parts.effects(folder, seeds, given.trials, given.effect or list(EFFECTS)),
            "differences": parts.differences(folder, given.seed, given.trials, given.cycles),
            "without-reset": without_reset(folder, seeds, given.trials, given.station or STATIONS),
        }[given.part]
        for number, row in enumerate(rows):
            if not number:
                print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
            print("| " + " | ".join(row.values()) + " |", flush=True)

"""Calibrate simulated chips from their data sheets, and compare what was found with the truth.

    python scripts/study_calibration.py --seeds 101 112 --out calibrated
    python scripts/study_calibration.py --seeds 1 10 --effect defect --quiet

Without ``--effect`` each seed draws a random chip. With it, the chip is ``sim-lab``'s with that
effect, and the seed draws its noise and the errors of its data sheet.
"""

import argparse
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import lamalab
from lamalab.calibration import CalibrationResult, MeasuredValue
from lamalab.control import Transmon
from lamalab_drivers.simulated import variants
from lamalab_drivers.simulated.parameters import ChipParameters

COLUMNS = (
    "Seed",
    "Result",
    "A (µΦ0/√Hz)",
    "Found",
    "T2* (µs)",
    "Found",
    "T1 (µs)",
    "Found",
    "α (MHz)",
    "Error (kHz)",
    "Slope's error (%)",
    "CPU (s)",
    "Lab (s)",
    "Warnings",
    "Runs that hold the field",
)


def calibrate(station: str | Path, out: Path, seed: int) -> tuple[CalibrationResult, float, float]:
    """The result, and the processor's and the laboratory's time (s). The raw data are dropped."""
    with (
        tempfile.TemporaryDirectory() as folder,
        lamalab.connect(station, db=Path(folder) / "raw.db") as magnetometer,
    ):
        began = time.process_time()
        result = magnetometer.calibrate(out=out, seed=seed)
        return result, time.process_time() - began, magnetometer.rack.awg.now()


def true_figures(true: Transmon) -> dict[tuple[str, str], float]:
    """By routine and figure."""
    return {
        ("noise", "flux_noise"): true.noise.flux,
        ("ramsey-01", "t2_star"): true.decoherence().coherence_time,
        ("relaxation", "t1"): true.coherence.t1,
        ("relaxation", "t1_21"): true.coherence.t1_21,
        ("ramsey-12", "anharmonicity"): true.anharmonicity,
        ("ramsey-12", "parity_splitting"): true.noise.parity_splitting,
        ("flux", "slope_per_flux_quantum"): abs(1 / true.operating_point.slope("Φ0")),
        ("discrimination", "thermal_population"): true.thermal_population,
        ("gates", "rabi_01"): true.drive.rabi_01,
        ("gates", "rabi_12"): true.drive.rabi_12,
        ("gates", "gain_slope"): true.drive.gain_slope_db_per_ghz,
    }


def cells(true: Mapping[str, float], found: Mapping[str, MeasuredValue]) -> list[str]:
    """The table's columns from the flux noise to the slope."""

    def shown(name: str, unit: float, origin: float = 0.0) -> str:
        if name not in found:
            return ""
        return str(MeasuredValue((found[name].value - origin) / unit, found[name].std / unit))

    alpha, slope = true["anharmonicity"], true["slope_per_flux_quantum"]
    pairs = ((f"{true[n] * 1e6:.3g}", shown(n, 1e-6)) for n in ("flux_noise", "t2_star", "t1"))
    return [
        *(cell for pair in pairs for cell in pair),
        f"{alpha / 1e6:.0f}",
        shown("anharmonicity", 1e3, alpha),
        shown("slope_per_flux_quantum", slope / 100, slope),
    ]


def coverage(station: Path, runs: int) -> str:
    """With 1 and with 200 shots a step, at random fields within ±20 nT, from the file's zero."""
    fields, counts = np.random.default_rng(0).uniform(-20e-9, 20e-9, runs), []
    with (
        tempfile.TemporaryDirectory() as folder,
        lamalab.connect(
            station, calibration=station.with_suffix(".cal.yaml"), db=Path(folder) / "runs.db"
        ) as magnetometer,
    ):
        for shots in (1, 200):
            held = 0
            for seed, field in enumerate(fields):
                magnetometer.zeros.arrive()  # the chip goes back to how the calibration left it
                run = magnetometer.measure(detuning=f"{field} T", shots=shots, seed=seed)
                assert run.true_field_t is not None
                held += any(low <= run.true_field_t <= high for low, high in run.credible_95_t)
            counts.append(held)
    return f"{counts[0]} and {counts[1]} of {runs}"


def chip_of(seed: int, effects: list[str], quiet: bool) -> ChipParameters:
    """The chip that the options ask for."""
    changes = [variants.QUIET] * quiet + [variants.EFFECTS[name] for name in effects]
    return variants.lab_chip(*changes) if changes else variants.random_chip(seed)


def study(options: argparse.Namespace, folder: Path) -> None:
    """Print a row for each chip, and then each figure's errors over all chips."""
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    errors: dict[str, list[tuple[float, float]]] = {}
    for seed in range(options.seeds[0], options.seeds[1] + 1):
        chip = chip_of(seed, options.effect, options.quiet)
        sheet, path = variants.data_sheet(chip, seed), folder / f"chip-{seed}.yaml"
        variants.write_station(path, chip, sheet, longest_shot=options.longest_shot)
        try:
            result, cpu, lab = calibrate(path, path.with_suffix(".cal.yaml"), seed)
        except lamalab.InstrumentError as error:
            print(f"| {seed} | {error} |", flush=True)
            continue
        figures = {each.name: each.finding.figures for each in result.routines}
        truths = true_figures(variants.true_description(chip))
        found = {name: figures[by][name] for by, name in truths if name in figures.get(by, ())}
        true = {name: value for (_, name), value in truths.items()}
        for name, figure in found.items():
            errors.setdefault(name, []).append((figure.value - true[name], figure.std))
        kind = "qutrit" if result.transmon.levels == 3 else "qubit"
        row = [str(seed), kind if result.calibrated else result.status, *cells(true, found)]
        row += [f"{cpu:.1f}", f"{lab:.0f}", ", ".join(result.warning_codes)]
        row.append(coverage(path, options.runs) if options.runs else "")
        print("|", " | ".join(row), "|", flush=True)

    print("\n| Figure | Mean error | R.m.s. error | R.m.s. of error over stated error |")
    print("|---|---|---|---|")
    for name, pairs in errors.items():
        misses, stds = np.transpose(pairs)
        rms, pull = np.sqrt(np.mean([misses**2, (misses / stds) ** 2], axis=1))
        print(f"| {name} | {misses.mean():.2g} | {rms:.2g} | {pull:.2f} |")
    if options.reference:
        _, cpu, lab = calibrate("sim-uncalibrated", folder / "sim.cal.yaml", 1)
        print(f"\nsim-uncalibrated: {cpu:.1f} s of processor time, {lab:.0f} s in the laboratory")


def main() -> None:
    """Read the options, and run the study."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--seeds", type=int, nargs=2, default=(101, 112), metavar=("FIRST", "LAST"))
    add("--effect", action="append", default=[], choices=variants.EFFECTS, metavar="NAME")
    add("--quiet", action="store_true", help="switch sim-lab's own effects off")
    add("--longest-shot", type=float, default=1e-3, help="of the AWG, in seconds")
    add("--runs", type=int, default=0, help="measure this many fields after each calibration")
    add("--reference", action="store_true", help="time sim-uncalibrated too")
    add("--out", type=Path, help="keep the stations, calibrations and reports in this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.out or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        study(options, folder)


if __name__ == "__main__":
    main()

"""Measure the detuning's error bar and the model check on sim-lab, as docs/ quotes them.

Usage: python scripts/study_model_check.py {protocols,calibrations,faults} [--runs N] [--seed N]
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import lamalab
from lamalab.control import Setup, Transmon
from lamalab.diagnostics.model_check.check import FAILING_P
from lamalab.measurement import Sequencer
from lamalab.protocols import find_protocol
from lamalab.settings import Settings
from lamalab_drivers.simulated.parameters import ChipParameters
from lamalab_drivers.simulated.variants import EFFECTS, lab_chip, true_description, write_station

Run = tuple[lamalab.Result, float]
"""A result, and the chip's mean detuning (Hz) during its shots."""

CALIBRATIONS = 10
PROTOCOLS: list[tuple[Mapping[str, Any], dict[str, Any]]] = [
    ({}, {}),
    ({}, {"steps": 50}),
    ({}, {"shots": 200}),
    ({}, {"levels": 2}),
    ({}, {"protocol": "adaptive"}),
    ({}, {"protocol": "adaptive", "steps": 400}),
    ({}, {"protocol": "kitaev", "shots": 200}),
    ({}, {"protocol": "fourier"}),
    ({}, {"protocol": "fourier", "shots": 200}),
    ({"noise.flux": 12e-6}, {}),
    (EFFECTS["white-dephasing"], {}),
    (EFFECTS["white-dephasing"], {"steps": 50}),
]
FAULTS: list[Mapping[str, Any]] = [
    {"noise.flux": 8e-6},
    {"coherence.t2": 3e-6},
    EFFECTS["parity-260kHz"],
    EFFECTS["parity-2MHz"],
    {"rabi_01": 80e6},
    {"field": {"steps": [{"time": 1.2, "size": "1 MHz"}]}},
    {"leakage": 0.02},
    EFFECTS["mains"],
]


def measure(chip: ChipParameters, described: Transmon, seeds: range, **given: Any) -> Iterator[Run]:
    """One run for each seed, with a field drawn from the prior."""
    with tempfile.TemporaryDirectory() as folder:
        write_station(station := Path(folder, "station.yaml"), chip, described)
        with lamalab.connect(station, db=Path(folder, "unused.db")) as magnetometer:
            simulated: Any = magnetometer.rack.awg.simulation
            for seed in seeds:
                setup = Setup(Settings(seed=seed, **given), described)
                protocol = find_protocol(setup.settings.protocol)
                magnetometer.prepare_simulation(setup, draw_field=True)
                simulated.take_mean_frequency()
                result = Sequencer(magnetometer.rack, setup, protocol).run()
                yield result, simulated.take_mean_frequency() - described.frequency


def miscalibrated(true: Transmon, rng: np.random.Generator) -> Transmon:
    """T2* 5 to 10 % off, the flux noise up to 20 %, T1 up to 10 % and each tone about 0.3 %."""
    at_one_second = true.decoherence()
    variance = at_one_second.noise.variance(at_one_second.coherence_time)
    off = 1 + rng.choice([-1, 1]) * rng.uniform(0.05, 0.1)
    noise = true.noise.replace(
        flux=true.noise.flux * rng.uniform(0.8, 1.2),
        gaussian_t2=off / (np.pi * np.sqrt(2 * variance)),
    )
    rabi = {key: getattr(true.drive, key) * rng.normal(1, 3e-3) for key in ("rabi_01", "rabi_12")}
    coherence = true.coherence.replace(t1=true.coherence.t1 * rng.uniform(0.9, 1.1))
    return true.replace(noise=noise, drive=true.drive.replace(**rabi), coherence=coherence)


def report(name: str, runs: list[Run]) -> None:
    """One line of figures."""
    results = [result for result, _ in runs]
    covered = sum(any(a <= truth <= b for a, b in run.credible_95_hz) for run, truth in runs)
    wrong = sum(abs(run.detuning_hz - truth) > 1e6 for run, truth in runs)
    std = np.median([run.detuning_std_hz for run in results])
    ratio = np.median([run.detuning_std_hz / run.peak_std_hz for run in results])
    failed = sum(run.model_check_p < FAILING_P for run in results)
    codes = Counter(code for run in results for code in run.warning_codes)
    print(
        f"{name}: {results[0].steps} steps; of {len(runs)} runs {covered} covered, {wrong} over "
        f"1 MHz off, {failed} failed; median ± {std / 1e3:.1f} kHz, {ratio:.2f} peak widths; "
        f"{dict(codes)}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["protocols", "calibrations", "faults"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=7000)
    options = parser.parse_args()
    seeds, healthy = range(options.seed, options.seed + options.runs), lab_chip()
    true = true_description(healthy)
    if options.study == "protocols":
        for changes, settings in PROTOCOLS:
            chip = lab_chip(changes)
            runs = list(measure(chip, true_description(chip), seeds, **settings))
            report(f"{changes} {settings}", runs)
    elif options.study == "faults":
        for changes in FAULTS:
            report(f"{changes}", list(measure(lab_chip(changes), true, seeds, shots=200)))
    else:
        for shots in (1, 200):
            rng, runs = np.random.default_rng(options.seed), []
            for first in range(CALIBRATIONS):
                own = seeds[first::CALIBRATIONS]
                runs += measure(healthy, miscalibrated(true, rng), own, shots=shots)
            report(f"shots {shots}", runs)


if __name__ == "__main__":
    main()

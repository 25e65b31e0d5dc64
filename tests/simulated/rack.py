"""A simulated rack at its operating point, and plain pulse sequences for it."""

import math

import numpy as np

from lamalab.control import Program, Pulse, Rack, Shot
from lamalab_drivers.simulated import SimulatedAwg, SimulatedChip, SimulatedDigitizer
from lamalab_drivers.simulated.variants import QUIET, lab_chip

BIAS, F01, ANHARMONICITY = -0.35, 5.401027972e9, -250e6
SLOPE = 6.06e9  # Hz/Φ0
IDEAL = {
    "coherence": {"t1": 1.0, "t1_21": 0.5, "t2": 2.0},
    "thermal_population": 0.0,
    "resonator.noise_density": 0.0,
}
CENTRES = np.array([33.69 - 31.36j, -32.99 - 22.58j, -17.02 + 42.76j]) * 1e-3


def open_rack(*changes, name="test", seed=1, **awg):
    """``sim-lab``'s chip without its effects, but with ``changes``."""
    chip = SimulatedChip(f"{name}_chip", **dict(lab_chip(QUIET, *changes)))
    chip.bias = BIAS
    chip.seed(seed)
    awg = SimulatedAwg(f"{name}_awg", chip, drive_lo=5.5e9, readout_lo=7.145e9, **awg)
    return Rack(awg, SimulatedDigitizer(f"{name}_digitizer", awg))


def turn(transition, angle, duration=48e-9, detuning=0.0):
    amplitude = angle / (math.pi * 100e6 * (transition + 1) ** 0.5 * duration)
    frequency = F01 + transition * ANHARMONICITY + detuning
    return Pulse(("01", "12")[transition], frequency, amplitude, 0.0, duration)


def shot(*parts, reset=10e-6):
    """Pulses and waits (s) in a row, and the readout."""
    pulses, now = [], 0.0
    for part in parts:
        if isinstance(part, Pulse):
            pulses.append(part._replace(start=now))
        now += part.duration if isinstance(part, Pulse) else part
    readout = Pulse("readout", 7.195e9, 0.5, now, 400e-9, shape="rectangular")
    return Shot(tuple(pulses), readout, reset)


def points(rack, shots, rounds):
    """The IQ points; shape (rounds, shots)."""
    program = Program(tuple(shots), (1,) * len(shots), rounds)
    return np.concatenate(list(rack.stream(program))).reshape(rounds, -1)


def levels(rack, shots, rounds):
    """The cloud that each point is nearest to."""
    return abs(points(rack, shots, rounds)[..., None] - CENTRES).argmin(axis=-1)

"""The simulated AWG as a driver of the first release would be."""

from dataclasses import replace

from lamalab.control import Program
from lamalab_drivers.simulated import SimulatedAwg


class ReleasedSimulatedAwg(SimulatedAwg):
    """Knows only a program's shots and repeats, has little memory, and states no latency."""

    @property
    def limits(self):
        return replace(super().limits, latency=0.0, most_shots=200)

    def upload(self, program):
        super().upload(Program(program.shots, program.repeats))

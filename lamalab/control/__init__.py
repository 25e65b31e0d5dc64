"""Pulse programs, the interfaces to instruments, and the way from a trace to an outcome."""

from lamalab.control.compiler import Compiler
from lamalab.control.demodulation import demodulate
from lamalab.control.discrimination import assignment_matrix, discriminate, locate
from lamalab.control.gates import GateSet
from lamalab.control.instruments import (
    Awg,
    Digitizer,
    FluxSource,
    Simulation,
    find_part,
)
from lamalab.control.likelihood import build_model, gates_for
from lamalab.control.previous_outcomes import PreviousOutcomes
from lamalab.control.program import AwgLimits, Program, Pulse, Shot
from lamalab.control.rack import Rack
from lamalab.control.references import find_parameter
from lamalab.control.sampling import Burst, Waveform, render
from lamalab.control.setup import Setup
from lamalab.control.transmon import Transmon

__all__ = [
    "Awg",
    "AwgLimits",
    "Burst",
    "Compiler",
    "Digitizer",
    "FluxSource",
    "GateSet",
    "PreviousOutcomes",
    "Program",
    "Pulse",
    "Rack",
    "Setup",
    "Shot",
    "Simulation",
    "Transmon",
    "Waveform",
    "assignment_matrix",
    "build_model",
    "demodulate",
    "discriminate",
    "find_parameter",
    "find_part",
    "gates_for",
    "locate",
    "render",
]

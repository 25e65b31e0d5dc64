"""States, gates, decoherence, outcome probabilities and the flux law."""

from lamalab.physics.decoherence import Decoherence, thermal_populations
from lamalab.physics.flux import FLUX_QUANTUM, FluxArc, OperatingPoint
from lamalab.physics.fringe import Fringe, Grid, Probe
from lamalab.physics.model import IdealModel, Model
from lamalab.physics.pulsed_model import PulsedModel
from lamalab.physics.pulses import MEAN_ENVELOPE, Drive, Shape, TwoTone, envelope
from lamalab.physics.quasi_static_noise import QuasiStaticNoise
from lamalab.physics.readout_memory import ReadoutMemory
from lamalab.physics.states import (
    balanced_state,
    fourier_gate,
    named_readout,
    named_state,
    xy_state,
)

__all__ = [
    "FLUX_QUANTUM",
    "MEAN_ENVELOPE",
    "Decoherence",
    "Drive",
    "FluxArc",
    "Fringe",
    "Grid",
    "IdealModel",
    "Model",
    "OperatingPoint",
    "Probe",
    "PulsedModel",
    "QuasiStaticNoise",
    "ReadoutMemory",
    "Shape",
    "TwoTone",
    "balanced_state",
    "envelope",
    "fourier_gate",
    "named_readout",
    "named_state",
    "thermal_populations",
    "xy_state",
]

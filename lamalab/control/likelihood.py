"""The likelihood that belongs to a described transmon."""

from lamalab.control.discrimination import assignment_matrix, region_matrix
from lamalab.control.gates import GateSet
from lamalab.control.transmon import Transmon
from lamalab.physics import Drive, IdealModel, Model, PulsedModel


def gates_for(transmon: Transmon, levels: int) -> GateSet:
    """The gates that this transmon is driven with."""
    line = transmon.drive
    drive = Drive(line.gate_duration, transmon.anharmonicity) if line.gate_duration else None
    return GateSet(levels, drive, (line.rabi_01, line.rabi_12))


def build_model(
    transmon: Transmon,
    gates: GateSet,
    span: tuple[float, float],
    *,
    soft: bool = False,
    tone_spacing: float | None = None,
) -> Model:
    """The outcome probabilities under ``gates``, for detunings (Hz) within ``span``.

    A ``soft`` model's outcomes are the regions of `locate`; it needs ``readout.regions``.
    ``tone_spacing`` (Hz) is that of the tones played, if it was not this anharmonicity.
    """
    decoherence, readout = transmon.coherence.decoherence, transmon.readout
    assignment = region_matrix(readout) if soft else assignment_matrix(readout, gates.levels)
    if gates.drive is None:
        return IdealModel(gates.levels, decoherence, assignment)
    return PulsedModel(
        gates.levels,
        decoherence,
        assignment,
        drive=gates.drive,
        gates=gates,
        span=span,
        tone_spacing=tone_spacing,
        thermal_population=transmon.thermal_population,
    )

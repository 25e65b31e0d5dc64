"""The likelihood that belongs to a described transmon."""

import numpy as np

from lamalab.arrays import Floats
from lamalab.control.discrimination import assignment_matrix, region_matrix
from lamalab.control.gates import GateSet
from lamalab.control.transmon import Transmon
from lamalab.errors import InputError
from lamalab.physics import Drive, IdealModel, Model, PulsedModel, ReadoutMemory
from lamalab.settings import Reset


def gates_for(transmon: Transmon, levels: int) -> GateSet:
    """The gates that this transmon is driven with."""
    line = transmon.drive
    drive = Drive(line.gate_duration, transmon.anharmonicity, gain_slope=line.gain_slope_db_per_ghz)
    return GateSet(levels, drive if line.gate_duration else None, (line.rabi_01, line.rabi_12))


def build_model(
    transmon: Transmon,
    gates: GateSet,
    span: tuple[float, float],
    *,
    soft: bool = False,
    tone_spacing: float | None = None,
    averaging_time: float = 1.0,
    delay_offset: float = 0.0,
    reset: Reset = "wait",
) -> Model:
    """The outcome probabilities under ``gates``, for detunings (Hz) within ``span``.

    A ``soft`` model's outcomes are the regions of `locate`; it needs ``readout.regions``.
    ``tone_spacing`` (Hz) is that of the tones played, if it was not this anharmonicity.
    ``averaging_time`` (s) is the time over which the detuning is taken as constant; faster 1/f
    noise is dephasing. `Model.averaged_over` changes it without solving the pulses again.
    ``delay_offset`` (s) is what the pulses add to the phase beyond their description.
    With ``reset`` none, the model also knows probes that follow an outcome.
    """
    decoherence, readout = transmon.decoherence(), transmon.readout
    assignment = region_matrix(readout) if soft else assignment_matrix(readout, gates.levels)
    memory = readout_memory(transmon, gates.levels) if reset == "none" else None
    if memory is not None and (mixture := _level_3_reads_as(transmon)) is not None:
        assignment = np.vstack([assignment, mixture @ assignment])
    model: Model
    if gates.drive is None:
        model = IdealModel(gates.levels, decoherence, assignment, gates=gates, memory=memory)
    else:
        model = PulsedModel(
            gates.levels,
            decoherence,
            assignment,
            drive=gates.drive,
            gates=gates,
            span=span,
            tone_spacing=tone_spacing,
            thermal_population=transmon.thermal_population,
            memory=memory,
        )
    return model.delayed_by(delay_offset).averaged_over(averaging_time)


def readout_memory(transmon: Transmon, levels: int) -> ReadoutMemory:
    """What each outcome leaves behind, for a transmon that is used with so many ``levels``."""
    restless = transmon.readout.without_reset()
    if len(restless.transitions) < levels:
        raise InputError("levels: readout.restless has two rows, so reset none needs levels 2")
    transitions = np.array(restless.transitions)
    return ReadoutMemory.of(
        transitions / transitions.sum(axis=1, keepdims=True),
        assignment_matrix(transmon.readout, levels),
        transmon.decoherence(),
        transmon.thermal_population,
        restless.pause,
        _level_3_reads_as(transmon),
    )


def _level_3_reads_as(transmon: Transmon) -> Floats | None:
    if len(transmon.readout.centres) < 3:
        return None
    mixture = np.array(transmon.readout.without_reset().level_3_reads_as)
    return mixture / mixture.sum()

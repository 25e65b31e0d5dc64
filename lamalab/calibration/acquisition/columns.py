"""The columns that a calibration stores: a row for each setting of each sweep, and its shots."""

from lamalab.storage import Column, Layout, layout

FREQUENCY = Column("frequency", "Frequency", "Hz")
AMPLITUDE = Column("amplitude", "Amplitude, as a part of full scale")
DELAY = Column("delay", "Delay", "s")
PHASE = Column("phase", "Phase of the second pulse", "rad")
DETUNING = Column("detuning", "f01 less the drive's frequency", "Hz")
BIAS = Column("bias", "Flux bias, in its source's unit")
PREPARED = Column("prepared", "Prepared level")
SEQUENCE = Column("sequence", "Which of the routine's pulse sequences")
COUNT = Column("count", "Number of gates")

SWEPT = (FREQUENCY, AMPLITUDE, DELAY, PHASE, DETUNING, BIAS, PREPARED, SEQUENCE, COUNT)
"""All that a sweep can vary. What it does not is stored as NaN."""

_SETTING = Column("setting", "Setting number", dtype="int32")

CALIBRATION_LAYOUT = Layout(
    shots=(
        layout.SHOT,
        _SETTING,
        layout.IN_PHASE._replace(dtype="float32"),
        layout.QUADRATURE._replace(dtype="float32"),
        layout.TIME,
    ),
    table=(
        _SETTING,
        Column("routine", "Routine", dtype="U32"),
        Column("sweep", "Sweep number", dtype="int32"),
        *SWEPT,
        Column("shots", "Number of shots", dtype="int64"),
        Column("i", "Mean I", "V"),
        Column("q", "Mean Q", "V"),
    ),
)

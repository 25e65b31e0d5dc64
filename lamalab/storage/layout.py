"""The stored format of a run. Anything changed here needs a new `FORMAT` and a migration."""

from typing import NamedTuple

FORMAT = 1


class Column(NamedTuple):
    """One array of the dataset, with an entry for each shot."""

    name: str
    label: str
    unit: str = ""


# None is declared as the others' axis: QCoDeS cannot export rows of unequal lengths against one.
COLUMNS = (
    Column("shot", "Shot number"),
    Column("step", "Step number"),
    Column("delay", "Delay played", "s"),
    Column("phase", "Feedback phase", "rad"),
    Column("gates", "State and readout gate, as an index into gate_names"),
    Column("i", "I", "V"),
    Column("q", "Q", "V"),
    Column("outcome", "Outcome"),
    Column("time", "Laboratory time since the start", "s"),
)

# Metadata. All but the first two hold JSON.
FORMAT_TAG = "lamalab_format"
STATUS_TAG = "lamalab_status"
SETTINGS_TAG = "lamalab_settings"
MODEL_TAG = "lamalab_model"
RUN_TAG = "lamalab_run"
RESULT_TAG = "lamalab_result"

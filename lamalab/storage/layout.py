"""The stored format of a run. Anything changed here needs a new `FORMAT` and a migration."""

from typing import NamedTuple

FORMAT = 1


class Column(NamedTuple):
    """One array of the dataset, with an entry for each shot."""

    name: str
    label: str
    unit: str = ""

    @property
    def heading(self) -> str:
        """Its name in a CSV file, such as ``delay_s``."""
        suffix = "_" + self.unit.lower().replace("φ", "phi").replace("/", "_per_").replace(
            "√", "sqrt_"
        )
        return self.name.removesuffix(suffix) + suffix if self.unit else self.name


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
WHOLE = ("shot", "step", "gates", "outcome")
EXPORTED = (*COLUMNS[:4], Column("state", "State"), Column("readout", "Readout gate"), *COLUMNS[5:])

# Metadata. All but the first three hold JSON.
FORMAT_TAG = "lamalab_format"
STATUS_TAG = "lamalab_status"
LOCK_TAG = "lamalab_lock"
SETTINGS_TAG = "lamalab_settings"
MODEL_TAG = "lamalab_model"
RUN_TAG = "lamalab_run"
RESULT_TAG = "lamalab_result"
# A track has these in place of FORMAT_TAG and SETTINGS_TAG.
TRACK_FORMAT_TAG = "lamalab_track_format"
TRACK_SETTINGS_TAG = "lamalab_track_settings"

"""A calibration's settings, declared once for the keywords, the form and the stored record."""

from lamalab.settings import BaseSettings, setting


class CalibrationSettings(BaseSettings):
    """What to calibrate."""

    routines: tuple[str, ...] | None = setting(
        None, "Routines", "The routines to run, in the chain's order. By default all."
    )
    bias: float | None = setting(
        None, "Measurement", "A new operating bias, in the flux source's unit."
    )
    averaging: float = setting(
        1.0, "Measurement", "A factor on every number of shots.", ge=0.1, le=100
    )
    seed: int | None = setting(
        None, "Simulation", "The same seed gives the same simulated shots.", ge=0, lt=2**64
    )
    sample: str = setting(
        "calibration", "Record", "The sample's name.", min_length=1, max_length=200
    )
    note: str = setting("", "Record", "A note stored with the data.", max_length=10_000)

"""One group of a file's rows, ready for its fit."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from lamalab.coded_warning import CodedWarning
from lamalab.files import Table

Arrays = TypeVar("Arrays")


@dataclass(frozen=True, eq=False)
class Recording(Generic[Arrays]):
    """What a fit takes as its ``arrays``, and how they came from ``table``.

    Attributes:
        projection: In words, how the measured columns became the signal.
        calibration_points: How many were left out; None for a fit that looks for none.
    """

    table: Table
    arrays: Arrays
    projection: str
    warnings: list[CodedWarning] = field(default_factory=list)
    calibration_points: int | None = None

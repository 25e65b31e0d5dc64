"""A comparison's numbers in a file: a CSV table of the curves, or everything as JSON."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from lamalab.studies.curve import Curve
from lamalab.version import VERSION

FORMATS = (".csv", ".json")


def write_data(path: Path, curves: Sequence[Curve], origin: Mapping[str, object]) -> None:
    """The suffix chooses the format. JSON also keeps ``origin`` and each protocol's settings."""
    with path.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".json":
            print(json.dumps(record_of(curves, origin), allow_nan=False), file=file)
            return
        table = csv.writer(file)
        table.writerow(["protocol", *curves[0].columns()])
        for curve in curves:
            rows = zip(*curve.columns().values(), strict=True)
            table.writerows([curve.label, *row] for row in rows)


def record_of(curves: Sequence[Curve], origin: Mapping[str, object]) -> dict[str, object]:
    """The object in a JSON file."""
    protocols = [{**curve.to_dict(), "settings": _settings(curve)} for curve in curves]
    return {"lamalab": VERSION, **origin, "protocols": protocols}


def _settings(curve: Curve) -> dict[str, object]:
    return curve.case.settings.model_dump(mode="json", exclude={"sample", "note"})

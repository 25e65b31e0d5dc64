"""The report of a calibration, from its JSON keys."""

from collections.abc import Iterable

from lamalab.coded_warning import CodedWarning, Wording
from lamalab.presentation.field_rows import Keys
from lamalab.presentation.report import Report, Rows, sentences


def calibration_report(
    keys: Keys,
    warnings: Iterable[CodedWarning],
    wording: Wording,
    simulated: bool = False,
    routines: Rows | None = None,
) -> Report:
    """What each of the ``routines`` found, whether that is enough, and where it was written."""
    due = ", ".join(keys["outstanding"]) or "the routines asked for"
    rows = [
        *(routines or ()),
        ("Calibrated", "yes" if keys["calibrated"] else f"not yet; still to run: {due}"),
    ]
    rows += [(key.title(), keys[key]) for key in ("file", "report") if keys[key]]
    title = f"Calibration {keys['run_id']}: {keys['status']}"
    return Report(title, rows, sentences(warnings, wording), simulated)

"""The rows that several reports share: an estimate, its region, the zero and the error budget.

``keys`` is a result's `to_dict`. One that an earlier release stored lacks the newer keys.
"""

from collections.abc import Mapping
from typing import Any

from lamalab.coded_warning import Wording
from lamalab.presentation.report import Rows
from lamalab.uncertainty import ErrorBudget, Intervals
from lamalab.units import show, show_with_error

Keys = Mapping[str, Any]

MOST_INTERVALS = 4


def estimate_text(value: float | None, std: float | None, unit: str) -> str:
    """A value with its standard deviation, both in ``unit``."""
    if value is None or std is None:
        return "none: the detuning lies beyond the sweet spot"
    return show_with_error(value, std, unit)


def region_text(region: Intervals, unit: str) -> str:
    """A credible region in ``unit``, one interval a line."""
    if len(region) > MOST_INTERVALS:
        low, high = show(region[0][0], unit), show(region[-1][1], unit)
        return f"{len(region)} intervals between {low} and {high}"
    return "\n".join(
        f"{_rounded(low, region, unit)} to {_rounded(high, region, unit)}" for low, high in region
    )


def region_holds_truth(keys: Keys) -> bool | None:
    """Whether the 95 % region holds a simulated chip's true field; None on a real chip."""
    if (truth := keys.get("true_field_t")) is None:
        return None
    return any(low <= truth <= high for low, high in keys["credible_95_t"])


def truth_rows(keys: Keys) -> Rows:
    """A simulated chip's true field, and whether the region holds it."""
    if (held := region_holds_truth(keys)) is None or not keys["credible_95_t"]:
        return []
    truth = _rounded(keys["true_field_t"], keys["credible_95_t"], "T")
    return [("True field", f"{truth}, {'inside' if held else 'outside'} the region")]


def zero_text(keys: Keys) -> str:
    """Which zero the field counts from, and its age."""
    zero = {
        "zero": f"run {keys['zero_run_id']}",
        "calibration": "the calibration's",
        "description": "none taken; the station file's frequency",
    }[keys["zero_source"]]
    age = keys["zero_age_s"]
    return f"{zero}, {'of unknown age' if age is None else f'{_age(age)} old'}"


def budget_text(budget: Mapping[str, float]) -> str:
    """The terms of a ``budget_t``, in tesla."""
    inside = [
        f"{name} {show(size, 'T', 2)}" for name, size in budget.items() if size and name != "area"
    ]
    beside = f"; beside the ±, the loop's area {show(budget['area'], 'T', 2)}"
    return ", ".join(inside) + beside * bool(budget["area"])


def budget_rows(keys: Keys, wording: Wording) -> Rows:
    """The zero, the terms of the field's ±, and how to reduce the largest; none without them."""
    if keys.get("budget_t") is None:
        return []
    budget = ErrorBudget(**keys["budget_t"])
    if keys["zero_source"] == "description" and not (budget.beyond_shots or budget.area):
        return []
    return [
        ("Zero", zero_text(keys)),
        ("Error budget", budget_text(keys["budget_t"])),
        ("Largest term", f"{budget.largest}. {budget.advice(wording)}"),
    ]


def _age(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return show(seconds, "s", 3)


def _rounded(value: float, region: Intervals, unit: str) -> str:
    """With the digits that the region's widest interval calls for."""
    digits, *_, prefixed = show_with_error(value, max(b - a for a, b in region) / 4, unit).split()
    return f"{digits} {prefixed}"

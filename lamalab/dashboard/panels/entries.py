"""Short descriptions of a stored run, for the list of runs."""

import math
from typing import Any

from lamalab.dashboard.widgets.basic import typeset
from lamalab.dashboard.widgets.quantities import RESULT_KEYS
from lamalab.dashboard.wording import WINDOW, reworded
from lamalab.presentation.field_rows import budget_rows
from lamalab.storage import RunSummary
from lamalab.units import show_with_error


def entry(run: RunSummary, unit: str) -> str:
    """Two lines for a list, with the estimate in ``unit`` if the job has one in it."""
    name = run.protocol[-24:] if run.kind == "run" else run.kind
    first = f"{run.run_id}  {name} · {run.shots:,} shot{'s' * (run.shots != 1)}"
    if run.status != "completed":
        first += f" · {run.status}"
    found = run.result or {}
    first += " · ⚠" * bool(found.get("warnings"))
    # A zero's own field is only its distance from the zero before it.
    units = ("Hz",) if run.kind == "zero" else (unit, "Hz", "T")
    estimates = (_estimate(found, each) for each in units)
    second = next(filter(None, estimates), f"{run.started:%Y-%m-%d %H:%M}")
    simulated = any(found.get(key) is not None for key in ("true_detuning_hz", "true_field_t"))
    return f"{first}\n{second}{' · simulated' * simulated}"


def about(run: RunSummary) -> str:
    """All that a tool tip says and that the filter searches."""
    found, protocol = run.result or {}, f"{run.protocol}, " * (run.protocol != run.kind)
    lines = [f"{run.kind.capitalize()} {run.run_id}: {protocol}{run.status}"]
    lines += [f"{run.started:%Y-%m-%d %H:%M:%S}"]
    lines += [f"Resumes run {run.resumed_from}"] * bool(run.resumed_from)
    lines += [f"Station {run.station}, sample {run.sample}", run.note]
    return "\n".join(filter(None, [*lines, *map(reworded, found.get("warnings", []))]))


def tool_tip(run: RunSummary) -> str:
    """`about`, with the zero and the error budget. The filter would find "zero" in every run."""
    rows = budget_rows(run.result, WINDOW) if run.result and run.kind in ("run", "track") else []
    return "\n".join([about(run), *(f"{name}: {text}" for name, text in rows)])


def _estimate(found: dict[str, Any], unit: str) -> str:
    value, std = map(found.get, RESULT_KEYS[unit][:2])
    if value is None or std is None:
        return ""
    if unit != "Hz" and "budget_t" not in found and found.get("flux_std_phi0"):
        # The first release kept the calibration's error apart. The run's ± now includes it.
        std *= math.hypot(1, (found.get("flux_systematic_phi0") or 0) / found["flux_std_phi0"])
    return typeset(show_with_error(value, std, unit))

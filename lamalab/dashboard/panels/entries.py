"""Short descriptions of a stored run, for the list of runs."""

from lamalab.dashboard.widgets.basic import typeset
from lamalab.dashboard.widgets.quantities import RESULT_KEYS
from lamalab.storage import RunSummary
from lamalab.units import show_with_error


def entry(run: RunSummary, unit: str) -> str:
    """Two lines for a list, with the estimate in ``unit`` if the run has one in it."""
    first = f"{run.run_id}  {run.protocol[-24:]} · {run.shots:,} shot{'s' * (run.shots != 1)}"
    parts = []
    if run.status != "completed":
        first += f" · {run.status}"
    if found := run.result:
        unit = "Hz" if None in map(found.get, RESULT_KEYS[unit][:2]) else unit
        value, std = (found[key] for key in RESULT_KEYS[unit][:2])
        parts += [typeset(show_with_error(value, std, unit))]
        parts += ["simulated"] * (found["true_detuning_hz"] is not None)
        first += " · ⚠" * bool(found["warnings"])
    return f"{first}\n{' · '.join(parts) or f'{run.started:%Y-%m-%d %H:%M}'}"


def about(run: RunSummary) -> str:
    """All that a tool tip says and that the filter searches."""
    lines = [f"Run {run.run_id}: {run.protocol}, {run.status}", f"{run.started:%Y-%m-%d %H:%M:%S}"]
    lines += [f"Resumes run {run.resumed_from}"] * bool(run.resumed_from)
    lines += [f"Station {run.station}, sample {run.sample}", run.note]
    return "\n".join(filter(None, lines + (run.result or {}).get("warnings", [])))

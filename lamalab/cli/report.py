"""Results as a person reads them."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from rich.text import Text

from lamalab.cli import terminal
from lamalab.coded_warning import COMMAND_LINE
from lamalab.diagnostics.model_check.check import FAILING_P
from lamalab.measurement import Result
from lamalab.measurement.difference.analysis import Difference
from lamalab.tracking.summary import TrackSummary
from lamalab.uncertainty import ErrorBudget, Intervals
from lamalab.units import show, show_with_error

Rows = list[tuple[str, str]]

_MOST_INTERVALS = 4


class Score(NamedTuple):
    """The little that a summary needs of each run."""

    bits: float
    covered: bool | None
    warnings: Sequence[str]

    @classmethod
    def of(cls, result: Result) -> "Score":
        """The score of one result."""
        covered = None if result.true_detuning_hz is None else _holds_truth(result)
        return cls(result.information_bits, covered, result.warnings)


def print_result(result: Result, as_json: bool = False, as_zero: bool = False) -> None:
    """One run in full."""
    what = "Zero" if as_zero else "Run"
    name = (
        result.protocol if result.run_id is None else f"{what} {result.run_id}: {result.protocol}"
    )
    simulated = result.true_detuning_hz is not None
    _print(result, f"{name}, {result.status}", simulated, _rows, as_json)


def print_difference(result: Difference, as_json: bool = False) -> None:
    """A difference in full."""
    heading = f"Difference {result.run_id}: {result.status}"
    _print(result, heading, result.seed is not None, _difference_rows, as_json)


def _print(
    result: Any, heading: str, simulated: bool, rows: Callable[[Any], Rows], as_json: bool
) -> None:
    if as_json:
        terminal.print_json(result.to_dict())
        return
    title = Text.assemble((heading, "bold"), ("  (simulated)" * simulated, "magenta"))
    terminal.out.print(title, terminal.facts(rows(result)), sep="\n")
    for warning in result.warnings:
        terminal.warn(warning)


def print_line(result: Result) -> None:
    """One run among many, marked if it has a warning."""
    estimate = show_with_error(result.detuning_hz, result.detuning_std_hz, "Hz")
    line = f"Run {result.run_id:<4} {estimate:>20} {result.information_bits:5.2f} bits"
    if result.field_t is not None and result.field_std_t is not None:
        line += f" {show_with_error(result.field_t, result.field_std_t, 'T'):>18}"
    if result.true_detuning_hz is not None:
        line += f"  true {show(result.true_detuning_hz, 'Hz', 5)}"
    if result.warnings:
        line += " !"
    terminal.out.print(line, style="yellow" if result.warnings else None, soft_wrap=True)


def print_summary(scores: Sequence[Score]) -> None:
    """What repeated runs show together, and each of their warnings once."""
    bits = [score.bits for score in scores]
    text = f"1 run: {bits[0]:.3f} bits"
    if len(bits) > 1:
        error = statistics.stdev(bits) / math.sqrt(len(bits))
        text = f"{len(bits)} runs: {statistics.mean(bits):.3f} ± {error:.3f} bits on average"
    if scores[0].covered is not None:
        text += f"; the 95 % region held the true field in {sum(bool(s.covered) for s in scores)}"
    terminal.out.print(text, style="bold", soft_wrap=True)
    for warning, count in Counter(w for score in scores for w in score.warnings).items():
        terminal.warn(f"{warning} ({count} of {len(scores)} runs, marked !)")


def budget_rows(result: Result | TrackSummary) -> Rows:
    """The zero, the terms of the field's ±, and how to reduce the largest; none without them."""
    if result.budget_t is None:
        return []
    budget = ErrorBudget(**result.budget_t)
    if result.zero_source == "description" and not (budget.beyond_shots or budget.area):
        return []
    zero = {
        "zero": f"run {result.zero_run_id}",
        "calibration": "the calibration's",
        "description": "none taken; the station file's frequency",
    }[result.zero_source]
    age = "of unknown age" if result.zero_age_s is None else f"{_age(result.zero_age_s)} old"
    return [
        ("Zero", f"{zero}, {age}"),
        ("Error budget", _terms(result.budget_t)),
        ("Largest term", f"{budget.largest}. {budget.advice(COMMAND_LINE)}"),
    ]


def _rows(result: Result) -> Rows:
    rows = [
        ("Detuning", _estimate(result.detuning_hz, result.detuning_std_hz, "Hz")),
        ("Flux", _estimate(result.flux_phi0, result.flux_std_phi0, "Φ0")),
        ("Field", _estimate(result.field_t, result.field_std_t, "T")),
        ("95 % region", _region(result)),
    ]
    if result.detuning_std_hz > 1.2 * result.peak_std_hz:
        peak = show_with_error(result.detuning_hz, result.peak_std_hz, "Hz")
        share = f"{math.floor(1000 * result.peak_probability) / 10:g} % of the probability"
        rows.append(("Highest peak", f"{peak} alone, with {share}"))
    if result.rival_peaks:
        rivals = (
            f"{show(rival['detuning_hz'], 'Hz')} with {100 * rival['probability']:.2g} %"
            for rival in result.rival_peaks[:_MOST_INTERVALS]
        )
        rows.append(("Rival peaks", ", ".join(rivals)))
    times = f"{show(result.phase_time_s, 's')} of phase time"
    if result.lab_time_s:
        times += f", {show(result.lab_time_s, 's', 3)} in the laboratory"
    verdict = "FAILED" if result.model_check_p < FAILING_P else "passed"
    return [
        *rows,
        *_truth_rows(result),
        *budget_rows(result),
        ("Information", f"{result.information_bits:.2f} bits from {result.shots:,} shots"),
        ("Time", times),
        ("Model check", f"{verdict} (p = {result.model_check_p:.2g})"),
    ]


def _difference_rows(result: Difference) -> Rows:
    time = show(result.lab_time_s, "s", 3)
    taken = [("Taken", f"{result.cycles:,} cycles, {result.shots:,} shots, {time}")]
    if result.budget_t is None:
        return taken
    return [
        ("Flux", _estimate(result.flux_phi0, result.flux_std_phi0, "Φ0")),
        ("Field", _estimate(result.field_t, result.field_std_t, "T")),
        ("95 % region", _intervals(result.credible_95_t, "T")),
        *_truth_rows(result),
        ("Error budget", _terms(result.budget_t)),
        *taken,
    ]


def _truth_rows(result: Result | Difference) -> Rows:
    if result.true_field_t is None or not result.credible_95_t:
        return []
    where = "inside" if _holds_truth(result) else "outside"
    return [
        (
            "True field",
            f"{_exact(result.true_field_t, result.credible_95_t, 'T')}, {where} the region",
        )
    ]


def _estimate(value: float | None, std: float | None, unit: str) -> str:
    if value is None or std is None:
        return "none: the detuning lies beyond the sweet spot"
    return show_with_error(value, std, unit)


def _terms(budget: Mapping[str, float]) -> str:
    inside = [
        f"{name} {show(size, 'T', 2)}" for name, size in budget.items() if size and name != "area"
    ]
    beside = f"; beside the ±, the loop's area {show(budget['area'], 'T', 2)}"
    return ", ".join(inside) + beside * bool(budget["area"])


def _age(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return show(seconds, "s", 3)


def _region(result: Result) -> str:
    if result.field_t is None:
        return _intervals(result.credible_95_hz, "Hz")
    return _intervals(result.credible_95_t, "T")


def _intervals(region: Intervals, unit: str) -> str:
    if len(region) > _MOST_INTERVALS:
        low, high = show(region[0][0], unit), show(region[-1][1], unit)
        return f"{len(region)} intervals between {low} and {high}"
    return "\n".join(
        f"{_exact(low, region, unit)} to {_exact(high, region, unit)}" for low, high in region
    )


def _exact(value: float, region: Intervals, unit: str) -> str:
    """With the digits that the region's widest interval calls for."""
    digits, *_, prefixed = show_with_error(value, max(b - a for a, b in region) / 4, unit).split()
    return f"{digits} {prefixed}"


def _holds_truth(result: Result | Difference) -> bool:
    truth = result.true_field_t
    return truth is not None and any(low <= truth <= high for low, high in result.credible_95_t)

"""Results as a person reads them."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rich.text import Text

from lamalab.cli import terminal
from lamalab.diagnostics.model_check.check import FAILING_P
from lamalab.sequencer import Result
from lamalab.units import show, show_with_error

_MOST_INTERVALS = 4


class Score(NamedTuple):
    """The little that a summary needs of each run."""

    bits: float
    covered: bool | None
    warnings: list[str]

    @classmethod
    def of(cls, result: Result) -> "Score":
        """The score of one result."""
        covered = None if result.true_detuning_hz is None else _holds_truth(result)
        return cls(result.information_bits, covered, result.warnings)


def print_result(result: Result, as_json: bool = False) -> None:
    """One run in full."""
    if as_json:
        terminal.print_json(result.to_dict())
        return
    name = result.protocol if result.run_id is None else f"Run {result.run_id}: {result.protocol}"
    title = Text(f"{name}, {result.status}", "bold")
    if result.true_detuning_hz is not None:
        title.append("  (simulated)", "magenta")
    terminal.out.print(title, terminal.facts(_rows(result)), sep="\n")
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


def _rows(result: Result) -> list[tuple[str, str]]:
    rows = [
        ("Detuning", _estimate(result.detuning_hz, result.detuning_std_hz, None, "Hz")),
        (
            "Flux",
            _estimate(result.flux_phi0, result.flux_std_phi0, result.flux_systematic_phi0, "Φ0"),
        ),
        ("Field", _estimate(result.field_t, result.field_std_t, result.field_systematic_t, "T")),
        ("95 % region", _region(result)),
    ]
    if result.detuning_std_hz > 1.2 * result.peak_std_hz:
        share = f"{math.floor(1000 * result.peak_probability) / 10:g} % of the probability"
        rows.append(("Highest peak", f"± {show(result.peak_std_hz, 'Hz', 2)} alone, with {share}"))
    if result.true_detuning_hz is not None:
        where = "inside" if _holds_truth(result) else "outside"
        rows.append(
            ("True detuning", f"{_exact(result.true_detuning_hz, result)}, {where} the region")
        )
    times = f"{show(result.phase_time_s, 's')} of phase time"
    if result.lab_time_s:
        times += f", {show(result.lab_time_s, 's', 3)} in the laboratory"
    verdict = "FAILED" if result.model_check_p < FAILING_P else "passed"
    return [
        *rows,
        ("Information", f"{result.information_bits:.2f} bits from {result.shots:,} shots"),
        ("Time", times),
        ("Model check", f"{verdict} (p = {result.model_check_p:.2g})"),
    ]


def _estimate(value: float | None, std: float | None, systematic: float | None, unit: str) -> str:
    if value is None or std is None:
        return "none: the detuning lies beyond the sweet spot"
    text = show_with_error(value, std, unit)
    return f"{text}, and ± {show(systematic, unit, 2)} from the calibration" if systematic else text


def _region(result: Result) -> str:
    spans = [
        f"{_exact(low, result)} to {_exact(high, result)}" for low, high in result.credible_95_hz
    ]
    if len(spans) <= _MOST_INTERVALS:
        return "\n".join(spans)
    low, high = result.credible_95_hz[0][0], result.credible_95_hz[-1][1]
    return f"{len(spans)} intervals between {show(low, 'Hz')} and {show(high, 'Hz')}"


def _exact(detuning: float, result: Result) -> str:
    """With the digits that the highest peak's width calls for."""
    value, *_, unit = show_with_error(detuning, result.peak_std_hz, "Hz").split()
    return f"{value} {unit}"


def _holds_truth(result: Result) -> bool:
    truth = result.true_detuning_hz
    return truth is not None and any(low <= truth <= high for low, high in result.credible_95_hz)

"""A track as a person reads it, and as JSON."""

import math
import time

import numpy as np
from rich.table import Table
from rich.text import Text

from lamalab.cli import terminal
from lamalab.cli.report import budget_rows
from lamalab.sequencer import Ended, Event, Warned
from lamalab.tracking.events import TrackPoint, TrackStarted
from lamalab.tracking.summary import TrackSummary
from lamalab.units import show, show_with_error

_ROW_PERIOD = 0.5
_FEW_POINTS = 100
_ROW = "{:>8}  {:>10}  {:>22}  {:>22}  {}"


def print_as_json(event: Event) -> None:
    """A listener that prints each point and the summary. Warnings also go to standard error."""
    match event:
        case TrackPoint():
            terminal.print_json(event.to_dict())
        case Warned(message):
            terminal.warn(message)
        case Ended(summary):
            terminal.print_json(summary.to_dict())


class TrackReport:
    """A listener that prints a short track in full, and of a long one two points a second."""

    def __init__(self) -> None:
        self._period, self._shown_at = _ROW_PERIOD, -math.inf
        self._in_doubt, self._simulated = True, False
        self._scored = self._covered = 0

    def __call__(self, event: Event) -> None:
        match event:
            case TrackStarted(run_id, settings):
                if settings.points and settings.points <= _FEW_POINTS:
                    self._period = 0.0
                endless = settings.points is None and settings.duration is None
                terminal.err.print(f"Track {run_id}" + ". Ctrl-C ends it." * endless, style="dim")
                heading = _ROW.format("point", "time", "detuning", "field", "")
                terminal.out.print(heading.rstrip(), style="bold", soft_wrap=True)
            case TrackPoint():
                self._add(event)
            case Warned(message):
                terminal.warn(message)
            case Ended(summary):
                self._print_summary(summary)

    def _add(self, point: TrackPoint) -> None:
        self._simulated = point.true_detuning_hz is not None
        if point.true_field_t is not None and not point.in_doubt:
            self._scored += 1
            self._covered += any(a <= point.true_field_t <= b for a, b in point.credible_95_t)
        if point.in_doubt == self._in_doubt and time.monotonic() - self._shown_at < self._period:
            return
        self._in_doubt, self._shown_at = point.in_doubt, time.monotonic()
        field = ""
        if point.field_t is not None and point.field_std_t is not None:
            field = show_with_error(point.field_t, point.field_std_t, "T")
        detuning = show_with_error(point.detuning_hz, point.detuning_std_hz, "Hz")
        note = "in doubt" * point.in_doubt
        row = _ROW.format(point.point, show(point.time_s, "s"), detuning, field, note)
        terminal.out.print(row.rstrip(), style="yellow" if note else None, soft_wrap=True)

    def _print_summary(self, summary: TrackSummary) -> None:
        title = Text(f"\nTrack {summary.run_id}: {summary.status}", "bold")
        rows = [*_rows(summary), *budget_rows(summary)]
        if self._simulated:
            title.append("  (simulated)", "magenta")
        if self._scored:
            share = f"{100 * self._covered / self._scored:.1f} %"
            rows.append(("True field", f"inside the 95 % band at {share} of the trusted points"))
        terminal.out.print(title, terminal.facts(rows), sep="\n")
        if summary.allan["deviation_t"]:
            terminal.out.print("", _noise_table(summary), sep="\n")


def _rows(summary: TrackSummary) -> list[tuple[str, str]]:
    losses = {0: "never lost", 1: "lost once"}.get(summary.losses, f"lost {summary.losses} times")
    rows = [
        ("Points", f"{summary.points:,}, of which {summary.points_in_doubt:,} in doubt; {losses}"),
        ("Time", f"{show(summary.lab_time_s, 's', 3)} for {summary.shots:,} shots"),
    ]
    sensitivities = {
        "T": summary.sensitivity_t_per_sqrt_hz,
        "Φ0": summary.sensitivity_phi0_per_sqrt_hz,
        "Hz": summary.sensitivity_hz_per_sqrt_hz,
    }
    if known := [f"{show(value, unit, 3)}/√Hz" for unit, value in sensitivities.items() if value]:
        rows.append(("Sensitivity", f"{', '.join(known)}, dead time included"))
    if summary.drift_hz_per_sqrt_s is not None:
        rows.append(("Drift", f"{show(summary.drift_hz_per_sqrt_s, 'Hz', 2)}/√s at the end"))
    for line in summary.lines:
        sizes = [(line["amplitude_t"], "T"), (line["amplitude_hz"], "Hz")]
        amplitude = " or ".join(show(size, unit, 3) for size, unit in sizes if size)
        rows.append(("Line", f"at {show(line['frequency_hz'] or 0, 'Hz')}, amplitude {amplitude}"))
    return rows


def _noise_table(summary: TrackSummary) -> Table:
    """The Allan deviation, and beside it the spectrum's r.m.s. over the matching octave."""
    table = Table(box=None, header_style="dim", padding=(0, 0, 0, 2))
    floor = ["Sensor's"] * bool(summary.allan["floor_t"])
    for heading in ("Averaging", "Allan dev.", *floor, "Octave below", "Noise density", *floor):
        table.add_column(heading, justify="right")
    allans = [summary.allan[key] for key in ("deviation_t", "floor_t") if summary.allan[key]]
    frequencies = np.array(summary.spectrum["frequency_hz"])
    densities = [summary.spectrum[f"{key}_t_per_sqrt_hz"] for key in ("density", "floor")]
    for tau, *deviations in zip(summary.allan["tau_s"], *allans, strict=True):
        cells = [show(tau, "s", 3), *(show(each, "T", 3) for each in deviations)]
        if (octave := (frequencies * tau > 0.25) & (frequencies * tau <= 0.5)).any():
            levels = (math.sqrt(np.mean(np.array(each)[octave] ** 2)) for each in densities if each)
            cells += [show(0.5 / tau, "Hz", 3), *(f"{show(each, 'T', 3)}/√Hz" for each in levels)]
        table.add_row(*cells)
    return table

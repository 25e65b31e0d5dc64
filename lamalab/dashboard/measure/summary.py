"""The numerical results of a run, beside its plots."""

import math

from lamalab.dashboard.measure.frame import Frame
from lamalab.dashboard.widgets.basic import tip, typeset
from lamalab.dashboard.widgets.estimate_display import EstimateDisplay
from lamalab.dashboard.widgets.quantities import RESULT_KEYS, percent, to_precision
from lamalab.dashboard.wording import WINDOW
from lamalab.presentation.field_rows import budget_rows, region_holds_truth
from lamalab.units import show, show_with_error

_FIGURES = {
    "95 % region": "The shortest set of intervals that holds 95 % of the probability.",
    "Information": "The prior's entropy less the posterior's.",
    "Shots": "Shots taken so far.",
    "True value": "The field that the simulated chip was given, and whether the field's 95 % "
    "region holds it. The measurement never reads it.",
    "Phase time": "The sum of the delays.",
    "Lab time": "Time on the laboratory's clock, with readout and reset.",
}


class SummaryPanel(EstimateDisplay):
    """The highest peak, with the standard deviation of all peaks together."""

    def __init__(self) -> None:
        super().__init__(_FIGURES)

    def draw(self, frame: Frame, unit: str) -> None:
        """Show ``frame`` in Hz, Φ0 or T."""
        scale, numbers = frame.scale(unit), frame.numbers
        value, std, region = (numbers.get(key) for key in RESULT_KEYS[unit])
        self.set_simulated(frame.simulated)
        status = frame.status if frame.started.run_id is not None else "not started"
        self.set_caption(scale.name, frame.name, status, warnings=len(frame.warnings))
        figures = {
            "Information": f"{numbers['information_bits']:z.2f} bits",
            "Shots": f"{frame.shots:,}",
            "Phase time": show(frame.phase_time, "s"),
            "Lab time": show(frame.lab_time, "s", 3),
        }
        if value is None or std is None:
            self.set_value("–")
            self.remark.setText("No flux gives this detuning: it lies beyond the sweet spot.")
        else:
            # Before any shot the peak of a flat prior is anywhere, so the mean is given.
            value = value if frame.shots else float(scale(frame.setup.prior.mean))
            self.set_value(show_with_error(value, std, unit))
            peak_std = _peak_std(frame, unit)
            self.remark.setText(typeset(_remark(frame, peak_std, unit)))
            figures["95 % region"] = _region(region or [], peak_std, unit)
            figures["True value"] = _truth(frame, unit)
        self.remark.setToolTip(tip(self.remark.text()))
        self.set_figures(figures)
        rows = budget_rows(numbers, WINDOW)
        self.set_budget(rows if frame.shots or not rows else [rows[0], ("Error budget", "–")])


def _peak_std(frame: Frame, unit: str) -> float:
    """Of the highest peak alone; for flux and field, with the errors beyond the shots."""
    peak = frame.posterior.peak
    if unit == "Hz":
        return peak.std
    return math.hypot(peak.std, frame.sensor_std) * abs(frame.scale(unit).slope(peak.detuning))


def _truth(frame: Frame, unit: str) -> str:
    """In tesla, where the detuning on show is not the applied field's."""
    unit = "T" if frame.comparable_truth(unit) is None else unit
    truth, held = frame.truth(unit), region_holds_truth(frame.numbers)
    if truth is None or held is None or not (std := _peak_std(frame, unit)):
        return "–"
    return f"{to_precision(truth, std, unit)}, {'inside' if held else 'outside'}"


def _remark(frame: Frame, peak_std: float, unit: str) -> str:
    numbers, scale = frame.numbers, frame.scale(unit)
    if not frame.shots:
        return "The prior: no shot has been taken."
    if numbers["detuning_std_hz"] <= 1.2 * numbers["peak_std_hz"]:
        provisional = ", before the final checks" * (frame.result is None)
        return f"Highest peak ± standard deviation{provisional}"
    share = percent(numbers["peak_probability"])
    rivals = ", ".join(
        f"{show(float(scale(rival['detuning_hz'])), unit)} ({percent(rival['probability'])})"
        for rival in numbers["rival_peaks"]
    )
    text = f"Several peaks: the highest has {share}, ± {show(peak_std, unit, 2)}"
    return f"{text}; rivals at {rivals}" if rivals else text


def _region(region: list[tuple[float, float]], error: float, unit: str) -> str:
    if not region:
        return "–"
    ends = region[0][0], region[-1][1]
    error = error if len(region) == 1 else (ends[1] - ends[0]) / 2
    low, high = (to_precision(end, error, unit) for end in ends)
    if low.split()[-1] == high.split()[-1]:
        low = low.split()[0]
    return f"{low} to {high}" if len(region) == 1 else f"{len(region)} intervals, {low} to {high}"

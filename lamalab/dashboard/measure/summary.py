"""The numerical results of a run, beside its plots."""

from lamalab.dashboard.measure.run_buffer import Frame
from lamalab.dashboard.widgets.basic import tip, typeset
from lamalab.dashboard.widgets.estimate_display import EstimateDisplay
from lamalab.dashboard.widgets.quantities import RESULT_KEYS, UnitScale, percent, to_precision
from lamalab.units import show, show_with_error

_FIGURES = {
    "95 % region": "The shortest set of intervals that holds 95 % of the probability.",
    "Information": "The prior's entropy less the posterior's.",
    "Shots": "Shots taken so far.",
    "True value": "What the simulated chip was given. The measurement never reads it.",
    "Phase time": "The sum of the delays.",
    "Lab time": "Time on the laboratory's clock, with readout and reset.",
}


class SummaryPanel(EstimateDisplay):
    """The highest peak, with the standard deviation of all peaks together."""

    def __init__(self) -> None:
        super().__init__(_FIGURES)

    def draw(self, frame: Frame, unit: str) -> None:
        """Show ``frame`` in Hz, Φ0 or T."""
        scale, numbers = UnitScale(frame.setup.operating_point, unit), frame.numbers
        value, std, systematic, region = (numbers.get(key) for key in RESULT_KEYS[unit])
        self.set_simulated(frame.simulated)
        status = frame.status if frame.started.run_id is not None else "not started"
        self.set_caption(scale.name, frame.name, status, warnings=len(frame.warnings))
        figures = {
            "Information": f"{numbers['information_bits']:z.2f} bits",
            "Shots": f"{frame.shots:,}",
            "Phase time": show(frame.phase_time, "s"),
            "Lab time": show(frame.lab_time, "s", 3),
        }
        truth = frame.started.true_detuning
        if value is None or std is None:
            self.set_value("–")
            self.remark.setText("No flux gives this detuning: it lies beyond the sweet spot.")
        else:
            # Before any shot the peak of a flat prior is anywhere, so the mean is given.
            value = value if frame.shots else float(scale(frame.setup.prior.mean))
            self.set_value(show_with_error(value, std, unit))
            peak_std = std * numbers["peak_std_hz"] / numbers["detuning_std_hz"]
            self.remark.setText(typeset(_remark(frame, peak_std, systematic, unit)))
            figures["95 % region"] = _region(region or [], peak_std, unit)
            if truth is not None:
                held = any(low <= truth <= high for low, high in numbers["credible_95_hz"])
                true = to_precision(float(scale(truth)), peak_std, unit)
                figures["True value"] = f"{true}, {'inside' if held else 'outside'}"
        self.remark.setToolTip(tip(self.remark.text()))
        self.set_figures(figures)


def _remark(frame: Frame, peak_std: float, systematic: float | None, unit: str) -> str:
    numbers = frame.numbers
    if not frame.shots:
        return "The prior: no shot has been taken."
    text = "Highest peak ± standard deviation"
    if numbers["detuning_std_hz"] > 1.2 * numbers["peak_std_hz"]:
        share = percent(numbers["peak_probability"])
        text = f"Several peaks: the highest has {share}, ± {show(peak_std, unit, 2)}"
    return f"{text}; calibration adds ± {show(systematic, unit, 2)}" if systematic else text


def _region(region: list[tuple[float, float]], error: float, unit: str) -> str:
    if not region:
        return "–"
    ends = region[0][0], region[-1][1]
    error = error if len(region) == 1 else (ends[1] - ends[0]) / 2
    low, high = (to_precision(end, error, unit) for end in ends)
    if low.split()[-1] == high.split()[-1]:
        low = low.split()[0]
    return f"{low} to {high}" if len(region) == 1 else f"{len(region)} intervals, {low} to {high}"

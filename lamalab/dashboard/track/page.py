"""The tracking page."""

import math
import time
from functools import partial

from lamalab.dashboard.page import Page, SharedServices
from lamalab.dashboard.plots import ACROSS, Board, Split
from lamalab.dashboard.track.field_panel import SimulatedFieldPanel
from lamalab.dashboard.track.track_buffer import NoiseFigures, TrackBuffer, TrackFrame
from lamalab.dashboard.track.views import AllanView, SpectrumView, StripChartView
from lamalab.dashboard.widgets.basic import Banner, column
from lamalab.dashboard.widgets.estimate_display import EstimateDisplay
from lamalab.dashboard.widgets.form import Form
from lamalab.dashboard.widgets.quantities import (
    RESULT_KEYS,
    UnitScale,
    spoken_duration,
    to_precision,
)
from lamalab.dashboard.wording import WINDOW
from lamalab.dashboard.workers.jobs import Work
from lamalab.magnetometer import Magnetometer
from lamalab.magnetometer.tracks import take_track
from lamalab.presentation.field_rows import budget_rows
from lamalab.sequencer import RunControl
from lamalab.tracking.events import TrackPoint
from lamalab.tracking.settings import TrackSettings
from lamalab.units import show, show_with_error

_NOISE_PERIOD = 1.0  # s
_FIGURES = {
    "Sensitivity": "The error of a one-second average, with dead time counted.",
    "Drift": "The random walk that the tracker reckons with: the r.m.s. change in one second.",
    "Points": "Points so far.",
    "True value": "The simulated field's mean during the point. The tracker never reads it.",
    "In doubt": "Points during which the field was lost, or being searched for.",
    "Lab time": "Time on the laboratory's clock.",
}


class TrackPage(Page[TrackSettings]):
    """The strip chart follows every point; the noise figures are worked out once a second."""

    title = "Track"

    def __init__(self, services: SharedServices) -> None:
        super().__init__(services)
        appearance = services.appearance
        self.form = Form(TrackSettings)
        self.summary, self.banner, self.field_panel = (
            EstimateDisplay(_FIGURES),
            Banner(),
            SimulatedFieldPanel(services.controller),
        )
        self.chart, self.allan, self.spectrum = (
            StripChartView(appearance),
            AllanView(appearance),
            SpectrumView(appearance),
        )
        noise = Split(ACROSS, (self.allan, 1), (self.spectrum, 1))
        self.board = Board((self.chart, 55), (noise, 45))
        self.setLayout(column(self.summary, self.banner, (self.board, 1), self.field_panel))
        self.buffer = TrackBuffer()
        self.shown: TrackFrame | None = None
        self.noise: NoiseFigures | None = None
        self._noise_of: TrackFrame | None = None
        self._noise_at = 0.0
        self._clear()
        services.controller.connection_changed.connect(self._adapt)
        self.form.changed.connect(self._describe_plan)
        appearance.unit_changed.connect(self._summarise)

    def begin(self, settings: TrackSettings) -> Work:
        buffer = self.buffer = TrackBuffer()
        field_control = self.field_panel.new_control()
        self._clear()

        def work(magnetometer: Magnetometer, control: RunControl) -> str:
            listeners = (buffer, self.log_warnings)
            try:
                ended = take_track(
                    magnetometer,
                    settings,
                    *listeners,
                    control=control,
                    field_control=field_control,
                    draw_field=True,
                )
            finally:
                if self.field_panel.varied and magnetometer.simulated:
                    # Otherwise the field would go on changing under later runs.
                    self.services.controller.renew()
            return f"Track {ended.run_id} {ended.status} after {ended.points:,} points"

        return work

    def caption(self) -> str:
        if self.shown is None or self.shown.latest is None:
            return ""
        origin = "measured" if self.shown.latest.true_detuning_hz is None else "simulated"
        database = self.services.controller.db.name
        return f"Track {self.shown.started.run_id} · {origin} · {database}"

    def refresh(self) -> bool:
        chart = self.buffer.chart
        if chart is not self.shown:
            self.shown = chart
            self._summarise()
            self.banner.tell(chart.warnings if chart else ())
            self.board.outdate(self.chart)
        if chart is not self._noise_of and time.monotonic() > self._noise_at + _NOISE_PERIOD:
            self._noise_of, self._noise_at = chart, time.monotonic()
            if chart is not None:
                work, show_it = partial(self.buffer.noise, chart), partial(self._show, self.buffer)
                self.services.computing.submit(work, show_it, topic="noise")
        return self.board.draw(self._draw, 1, first=self.chart) or chart is not self._noise_of

    def _clear(self) -> None:
        self.shown = self.noise = None
        self.banner.tell(())
        for card in self.board.cards:
            card.canvas.follow()
            card.canvas.say("Start a track to follow the field" if card is self.chart else " ")
        self._summarise()

    def _show(self, buffer: TrackBuffer, noise: NoiseFigures) -> None:
        if buffer is self.buffer:
            self.noise = noise
            self.board.outdate(self.allan, self.spectrum)
            self._summarise()

    def _scale(self, chart: TrackFrame) -> tuple[UnitScale, float]:
        point, zero = chart.started.setup.operating_point, chart.started.converter.zero
        scale = UnitScale(point, self.services.appearance.unit, zero.detuning_hz)
        return scale, abs(scale.slope(chart.latest.detuning_hz if chart.latest else 0.0))

    def _draw(self, card: object) -> None:
        if self.shown is None or self.shown.latest is None:
            return
        scale, slope = self._scale(self.shown)
        if card is self.chart:
            self.chart.canvas.say("")
            columns = self.buffer.columns(whole=self.chart.whole.isChecked())
            self.chart.draw(columns, scale, sensor_errs=_sensor_errs(self.shown))
        elif isinstance(card, AllanView | SpectrumView) and self.noise is not None:
            card.draw(self.noise, slope, scale.unit)

    def _summarise(self) -> None:
        summary, chart = self.summary, self.shown
        if chart is None or (point := chart.latest) is None:
            summary.caption.setText("Track · not started" if chart is None else "Track · searching")
            summary.remark.setText("")
            summary.set_value("–")
            summary.set_figures({})
            summary.set_budget([])
            return
        scale, slope = self._scale(chart)
        unit = scale.unit
        value, std = (getattr(point, key) for key in RESULT_KEYS[unit][:2])
        summary.set_simulated(point.true_detuning_hz is not None)
        name = f"Track {chart.started.run_id}"
        summary.set_caption(scale.name, name, chart.status, warnings=len(chart.warnings))
        text = "–" if value is None or std is None else show_with_error(value, std, unit)
        summary.set_value("In doubt" if point.in_doubt else text)
        doubt = "The field is being searched for."
        summary.remark.setText(doubt if point.in_doubt else "The latest point ± standard deviation")
        figures = {
            "Points": f"{chart.points:,}",
            "In doubt": f"{chart.in_doubt:,}",
            "Lab time": spoken_duration(point.time_s + point.duration_s / 2),
        }
        if self.noise is not None and math.isfinite(self.noise.sensitivity):
            figures["Sensitivity"] = f"{show(self.noise.sensitivity * slope, unit, 3)}/√Hz"
        if point.drift_hz_per_sqrt_s is not None:
            figures["Drift"] = f"{show(point.drift_hz_per_sqrt_s * slope, unit, 2)}/√s"
        figures["True value"] = _truth(chart, point, scale)
        summary.set_figures(figures)
        converter, window = chart.started.converter, point.averaging_window()
        field = converter.of_gaussian(point.detuning_hz, point.detuning_std_hz, *window)
        keys = field.keys() | converter.zero_keys()
        if keys["zero_age_s"] is not None:  # it was given for the track's start
            keys["zero_age_s"] += point.time_s
        summary.set_budget(budget_rows(keys, WINDOW))

    def _adapt(self) -> None:
        if connection := self.services.controller.connection:
            self.buffer = TrackBuffer()  # one station's numbers must not stand under another's name
            self._clear()
            self.field_panel.setVisible(connection.simulated)
            self.summary.set_simulated(connection.simulated)
        self._describe_plan()

    def _describe_plan(self) -> None:
        settings, connection = self.form.settings, self.services.controller.connection
        if settings is None or connection is None:
            return
        readout = connection.transmon.readout
        pause = readout.restless.pause if readout.restless else 0.0
        rest = readout.reset_time if settings.reset == "wait" else pause
        point = settings.point_duration(readout.duration + rest)
        ends = [
            end for end in (settings.points and settings.points * point, settings.duration) if end
        ]
        whole = (
            f"the track {spoken_duration(min(ends))}" if ends else "the track runs until aborted"
        )
        self.form.tell(f"A point takes at least {spoken_duration(point)}, and {whole}.")


def _sensor_errs(chart: TrackFrame) -> bool:
    """Whether the transmon's own frequency may differ from what the applied field gives."""
    return bool(chart.started.setup.transmon.noise.flux or chart.started.converter.zero.std_hz)


def _truth(chart: TrackFrame, point: TrackPoint, scale: UnitScale) -> str:
    """In tesla, where the detuning on show is not the applied field's."""
    if point.true_detuning_hz is None or point.true_field_t is None or not point.field_std_t:
        return "–"
    if scale.unit != "Hz":
        truth, std = scale.of_tesla([point.true_field_t, point.field_std_t]).tolist()
        return to_precision(truth, std, scale.unit)
    if _sensor_errs(chart):
        return to_precision(point.true_field_t, point.field_std_t, "T")
    return to_precision(point.true_detuning_hz, point.detuning_std_hz, "Hz")

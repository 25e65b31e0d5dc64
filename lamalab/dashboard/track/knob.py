"""Controls that change a simulated chip's field while it is tracked."""

import logging

from PyQt5.QtWidgets import QFrame, QLineEdit

from lamalab.dashboard.bench import Bench
from lamalab.dashboard.fields import Choice
from lamalab.dashboard.widgets import Label, button, row, tip
from lamalab.errors import InputError
from lamalab.tracking.simulated_field import FieldKnob
from lamalab.units import parse

_UNTOUCHED = "As in the station file"


class KnobPanel(QFrame):
    """Sizes are detunings, as in a station file's ``field`` section."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.setObjectName("card")
        self._bench, self._knob = bench, FieldKnob()
        self.varied = False
        """Whether the chip has been told to do other than its station file says."""
        self.course = Choice([_UNTOUCHED, "Steady", "Random walk", "Sine", "1/f noise"])
        self.course.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.amplitude = _entry("200 kHz", "The amplitude; a random walk's r.m.s. change in 1 s.")
        self.frequency = _entry("20 Hz", "The sine's frequency, on the laboratory's clock.")
        self.leap = _entry("1 MHz", "The size of a jump, with its sign.")
        self.jump = button("Jump by", "Make the field jump now.", self._jump)
        self._of, self._at = Label("of", "muted"), Label("at", "muted")
        course = (self.course, self._of, self.amplitude, self._at, self.frequency)
        title = Label("Simulated field", bold=True)
        self.setLayout(row(title, *course, None, self.jump, self.leap, margins=(10, 4)))
        self.course.currentIndexChanged.connect(self._vary)
        self.amplitude.editingFinished.connect(self._vary)
        self.frequency.editingFinished.connect(self._vary)
        self.jump.setEnabled(False)
        bench.job_ended.connect(lambda: self.jump.setEnabled(False))
        self._vary()

    def new_knob(self) -> FieldKnob:
        """The knob for a track that begins, turned as the controls stand."""
        self._knob, self.varied = FieldKnob(), False
        self.jump.setEnabled(True)
        self._vary()
        return self._knob

    def _vary(self) -> None:
        course = self.course.currentText()
        for widget in (self._of, self.amplitude):
            widget.setVisible(course not in (_UNTOUCHED, "Steady"))
        for widget in (self._at, self.frequency):
            widget.setVisible(course == "Sine")
        amplitude, frequency = self.amplitude.text(), self.frequency.text()
        profiles: dict[str, dict[str, object]] = {
            "Steady": {},
            "Random walk": {"random_walk": amplitude},
            "Sine": {"sine": {"amplitude": amplitude, "frequency": frequency}},
            "1/f noise": {"flicker": {"amplitude": amplitude}},
        }
        if course in profiles:
            self.varied = True
            self._knob.vary(profiles[course])
        elif self.varied and self.jump.isEnabled():
            news = "The station file's field returns with the next track."
            self._bench.said.emit(logging.INFO, news)

    def _jump(self) -> None:
        try:
            self._knob.shift(parse(self.leap.text(), "Hz"))
        except InputError as error:
            self._bench.report(error)


def _entry(text: str, help: str) -> QLineEdit:
    entry = QLineEdit(text)
    entry.setToolTip(tip(help))
    entry.setFixedWidth(entry.fontMetrics().horizontalAdvance("−1.234 MHz") + 14)
    return entry

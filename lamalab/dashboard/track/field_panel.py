"""Controls that change a simulated chip's field while it is tracked."""

import logging

from PyQt5.QtWidgets import QFrame, QLineEdit

from lamalab.dashboard.widgets.basic import Label, button, row, tip
from lamalab.dashboard.widgets.setting_editor import NoScrollComboBox
from lamalab.dashboard.workers.station_controller import StationController
from lamalab.errors import InputError
from lamalab.tracking.simulated_field import FieldControl
from lamalab.units import parse

_UNTOUCHED = "As in the station file"


class SimulatedFieldPanel(QFrame):
    """Changes the simulated field. Sizes are detunings, as in a station file's ``field``."""

    def __init__(self, controller: StationController) -> None:
        super().__init__()
        self.setObjectName("card")
        self._controller, self._control = controller, FieldControl()
        self.varied = False
        """Whether the chip has been told to do other than its station file says."""
        self.profile = NoScrollComboBox([_UNTOUCHED, "Steady", "Random walk", "Sine", "1/f noise"])
        self.profile.setSizeAdjustPolicy(NoScrollComboBox.SizeAdjustPolicy.AdjustToContents)
        self.amplitude = _entry("200 kHz", "The amplitude; a random walk's r.m.s. change in 1 s.")
        self.frequency = _entry("20 Hz", "The sine's frequency, on the laboratory's clock.")
        self.jump_size = _entry("1 MHz", "The size of a jump, with its sign.")
        self.jump = button("Jump by", "Make the field jump now.", self._jump)
        self._of, self._at = Label("of", "muted"), Label("at", "muted")
        chosen = (self.profile, self._of, self.amplitude, self._at, self.frequency)
        title = Label("Simulated field", bold=True)
        self.setLayout(row(title, *chosen, None, self.jump, self.jump_size, margins=(10, 4)))
        self.profile.currentIndexChanged.connect(self._vary)
        self.amplitude.editingFinished.connect(self._vary)
        self.frequency.editingFinished.connect(self._vary)
        self.jump.setEnabled(False)
        controller.job_ended.connect(lambda: self.jump.setEnabled(False))
        self._vary()

    def new_control(self) -> FieldControl:
        """The field control for a new track, with the panel's current values."""
        self._control, self.varied = FieldControl(), False
        self.jump.setEnabled(True)
        self._vary()
        return self._control

    def _vary(self) -> None:
        chosen = self.profile.currentText()
        for widget in (self._of, self.amplitude):
            widget.setVisible(chosen not in (_UNTOUCHED, "Steady"))
        for widget in (self._at, self.frequency):
            widget.setVisible(chosen == "Sine")
        amplitude, frequency = self.amplitude.text(), self.frequency.text()
        profiles: dict[str, dict[str, object]] = {
            "Steady": {},
            "Random walk": {"random_walk": amplitude},
            "Sine": {"sine": {"amplitude": amplitude, "frequency": frequency}},
            "1/f noise": {"flicker": {"amplitude": amplitude}},
        }
        if chosen in profiles:
            self.varied = True
            self._control.vary(profiles[chosen])
        elif self.varied and self.jump.isEnabled():
            news = "The station file's field returns with the next track."
            self._controller.said.emit(logging.INFO, news)

    def _jump(self) -> None:
        try:
            self._control.shift(parse(self.jump_size.text(), "Hz"))
        except InputError as error:
            self._controller.report(error)


def _entry(text: str, help: str) -> QLineEdit:
    entry = QLineEdit(text)
    entry.setToolTip(tip(help))
    entry.setFixedWidth(entry.fontMetrics().horizontalAdvance("−1.234 MHz") + 14)
    return entry

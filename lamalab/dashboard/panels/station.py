"""Choose a station, connect to it, and look at its instruments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from lamalab.dashboard.widgets.basic import Label, ask_to_open, button, column, row, tip
from lamalab.dashboard.widgets.setting_editor import NoScrollComboBox
from lamalab.dashboard.workers.jobs import Activity
from lamalab.dashboard.workers.station_controller import StationController
from lamalab.station import station_names
from lamalab.units import show

_YAML = "YAML files (*.yaml *.yml)"
_UNITS = {
    **dict.fromkeys(("frequency", "frequency_std", "max_frequency", "anharmonicity"), "Hz"),
    **dict.fromkeys(("rabi_01", "rabi_12"), "Hz"),
    **dict.fromkeys(("t1", "t1_21", "t2", "gate_duration", "duration", "reset_time"), "s"),
    **dict.fromkeys(("pause", "shortest_pause"), "s"),
    **dict.fromkeys(("noise", "centres"), "V"),
}


class StationPanel(QWidget):
    """Shows the parameters as last set or read, so it sends nothing to any instrument."""

    def __init__(self, controller: StationController) -> None:
        super().__init__()
        self._controller = controller
        self._listed: object = None
        self.station = NoScrollComboBox(station_names())
        self.station.setEditable(True)
        self.station.setToolTip(tip("A shipped station, or a station file of your own."))
        self.calibration = QLineEdit()
        self.calibration.setPlaceholderText("the station file's own")
        self.calibration.setToolTip(tip("A file written by a calibration."))
        self.connect_button = button("Connect", "Close the open station and open this.", self.open)
        self.release = button("Disconnect", "Close the instruments.", controller.release)
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Parameter", "Value"])
        self.tree.setIndentation(10)
        self.tree.setColumnWidth(0, 19 * self.fontMetrics().averageCharWidth())
        browse_station = button("…", "Choose a station file.", self._browse_station)
        browse_calibration = button("…", "Choose a calibration file.", self._browse_calibration)
        self.setLayout(
            column(
                Label("Station", "muted"),
                row((self.station, 1), browse_station),
                Label("Calibration", "muted"),
                row((self.calibration, 1), browse_calibration),
                row(self.connect_button, self.release),
                (self.tree, 1),
                margins=(8, 8),
                spacing=4,
            )
        )
        controller.changed.connect(self._enable)
        controller.snapshot_taken.connect(self._fill)
        self._enable()

    def choose(self, station: str, calibration: Path | None) -> None:
        """Fill in the two choices."""
        self.station.setCurrentIndex(self.station.findText(station))
        self.station.setEditText(station)
        self.calibration.setText(str(calibration or ""))

    def open(self) -> None:
        """Connect to what has been chosen."""
        calibration = self.calibration.text().strip()
        station = self.station.currentText().strip()
        self._controller.open(station, Path(calibration) if calibration else None)

    def _enable(self) -> None:
        activity = self._controller.activity
        self.connect_button.setEnabled(activity in (Activity.IDLE, Activity.DISCONNECTED))
        self.release.setEnabled(activity is Activity.IDLE)

    def _browse_station(self) -> None:
        if path := ask_to_open(self, "Station file", _YAML):
            self.station.setEditText(str(path))

    def _browse_calibration(self) -> None:
        if path := ask_to_open(self, "Calibration file", _YAML):
            self.calibration.setText(str(path))

    def _fill(self, snapshot: Mapping[str, Any]) -> None:
        listed = {name: _instrument(s) for name, s in snapshot.get("instruments", {}).items()}
        if connection := self._controller.connection:
            listed["transmon"] = _described(connection.transmon.model_dump())
        if listed == self._listed:
            return
        self._listed = listed
        tops = filter(None, map(self.tree.topLevelItem, range(self.tree.topLevelItemCount())))
        folded = {item.text(0) for item in tops if not item.isExpanded()}
        self.tree.clear()
        for name, values in listed.items():
            _grow(self.tree, name, values).setExpanded(name not in folded)


def _grow(parent: QTreeWidget | QTreeWidgetItem, name: str, value: object) -> QTreeWidgetItem:
    if isinstance(value, Mapping):
        item = QTreeWidgetItem(parent, [name, value.get("", "")])
        for key in filter(None, value):
            _grow(item, key, value[key])
    else:
        item = QTreeWidgetItem(parent, [name, str(value)])
    for index in (0, 1):
        item.setToolTip(index, tip(item.text(index)))
    return item


def _instrument(snapshot: Mapping[str, Any]) -> dict[str, object]:
    listed: dict[str, object] = {"": snapshot.get("__class__", "").rpartition(".")[2]}
    for name, parameter in snapshot.get("parameters", {}).items():
        if name != "IDN" and parameter.get("value") is not None:
            listed[name] = _written(parameter["value"], parameter.get("unit", ""))
    return listed | {name: _instrument(s) for name, s in snapshot.get("submodules", {}).items()}


def _described(values: Mapping[str, Any]) -> dict[str, object]:
    return {
        key: _described(value) if isinstance(value, dict) else _written(value, _UNITS.get(key, ""))
        for key, value in values.items()
    }


def _written(value: object, unit: str) -> str:
    if isinstance(value, tuple | list):
        return f"({', '.join(_written(part, unit) for part in value[:10])})"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return show(value, unit, 10 if unit == "Hz" else 5) if unit else f"{value:.6g}"
    return f"{value} {unit}".strip()[:200]

"""The docks at the window's side."""

from collections.abc import Mapping

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget


class Docks(dict[str, QDockWidget]):
    """The docks by title. A tabbed dock has no title bar, and is dragged by its tab."""

    def __init__(self, window: QMainWindow, panels: Mapping[str, QWidget]) -> None:
        super().__init__({title: QDockWidget(title) for title in panels})
        self._window = window
        self._blanks = {title: QWidget(dock) for title, dock in self.items()}
        self._soon = QTimer(window)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._tidy)
        window.setDockOptions(window.dockOptions() | QMainWindow.DockOption.GroupedDragging)
        window.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        for title, dock in self.items():
            dock.setObjectName(title)
            dock.setWidget(panels[title])
            panels[title].setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
            for signal in (dock.dockLocationChanged, dock.topLevelChanged, dock.visibilityChanged):
                signal.connect(lambda: self._soon.start(0))
        self.arrange()

    def arrange(self) -> None:
        """All as tabs on the left."""
        first, *others = self.values()
        for dock in self.values():
            dock.setFloating(False)
            self._window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, dock)
            dock.show()
        for dock in others:
            self._window.tabifyDockWidget(first, dock)
        first.raise_()
        width = first.fontMetrics().horizontalAdvance("0") * 35
        self._window.resizeDocks([first], [width], Qt.Orientation.Horizontal)

    def bring_up(self, title: str) -> None:
        """Show a dock, in front of those that share its place."""
        self[title].show()
        self[title].raise_()

    def _tidy(self) -> None:
        for title, dock in self.items():
            shared = any(not other.isHidden() for other in self._window.tabifiedDockWidgets(dock))
            self._blanks[title].hide()
            dock.setTitleBarWidget(
                self._blanks[title] if shared and not dock.isFloating() else None
            )
        for tabs in self._window.findChildren(QTabBar):
            tabs.setElideMode(Qt.TextElideMode.ElideNone)

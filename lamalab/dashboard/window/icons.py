"""The tool bar's icons."""

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPixmap, QPolygonF

from lamalab.dashboard.widgets.theme import Appearance

_SHAPES: dict[str, tuple[QRectF | QPolygonF, ...]] = {
    "start": (QPolygonF([QPointF(12, 6), QPointF(56, 32), QPointF(12, 58)]),),
    "pause": (QRectF(12, 8, 14, 48), QRectF(38, 8, 14, 48)),
    "step": (QPolygonF([QPointF(8, 8), QPointF(42, 32), QPointF(8, 56)]), QRectF(44, 8, 11, 48)),
    "abort": (QRectF(10, 10, 44, 44),),
}


class Icons:
    """A cache of icons. Each is painted once, because Qt keeps a copy of every icon shown."""

    def __init__(self, appearance: Appearance) -> None:
        self._appearance = appearance
        self._painted: dict[tuple[str, str, str], QIcon] = {}

    def get(self, shape: str, role: str) -> QIcon:
        """The shape in the present theme's colour for ``role``, and faint when disabled."""
        appearance = self._appearance
        if (key := (shape, role, appearance.name)) not in self._painted:
            icon = self._painted[key] = QIcon(_pixmap(shape, appearance.colour(role)))
            icon.addPixmap(_pixmap(shape, appearance.colour("faint")), QIcon.Mode.Disabled)
        return self._painted[key]


def _pixmap(shape: str, colour: QColor) -> QPixmap:
    pixmap = QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        for part in _SHAPES[shape]:
            painter.drawPolygon(QPolygonF(part))
    return pixmap

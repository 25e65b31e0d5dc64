"""Save a plot or the whole window as a picture."""

from pathlib import Path

from PyQt5.QtCore import QBuffer, QIODevice, QRect, QSize, Qt
from PyQt5.QtGui import QImage, QPainter, QPalette
from PyQt5.QtSvg import QSvgGenerator
from PyQt5.QtWidgets import QWidget

from lamalab.errors import InputError

KINDS = {".png": "PNG picture", ".svg": "SVG drawing", ".jpg": "JPEG picture"}


def check_picture_name(path: Path) -> None:
    """Refuse a name that `save_picture` would refuse, before the work is done."""
    if path.suffix.lower() not in KINDS:
        raise InputError(f"{path}: a picture's name ends in {', '.join(KINDS)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: name a file in a folder that exists")


def save_picture(widget: QWidget, path: Path, caption: str = "", zoom: float = 1.0) -> None:
    """Write what the widget shows, above a caption that says where the data came from."""
    check_picture_name(path)
    size = widget.size() + QSize(0, 2 * widget.fontMetrics().height() if caption else 0)
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if path.suffix.lower() == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setSize(size)
        drawing.setViewBox(QRect(0, 0, size.width(), size.height()))
        drawing.setResolution(widget.logicalDpiX())
        _paint(widget, drawing, size, caption)
    else:
        ratio = max(zoom, widget.devicePixelRatioF())
        image = QImage(size * ratio, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(ratio)
        _paint(widget, image, size, caption)
        image.save(buffer, path.suffix[1:])
    try:
        path.write_bytes(buffer.data().data())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def _paint(widget: QWidget, device: QImage | QSvgGenerator, size: QSize, caption: str) -> None:
    palette = widget.palette()
    with QPainter(device) as painter:
        painter.fillRect(
            0, 0, size.width(), size.height(), palette.color(QPalette.ColorRole.Window)
        )
        widget.render(painter)
        below = QRect(10, widget.height(), size.width() - 20, size.height() - widget.height())
        painter.setPen(palette.color(QPalette.ColorRole.WindowText))
        painter.drawText(below, Qt.AlignmentFlag.AlignVCenter, caption)

"""Keep the machine's own settings out of the tests. Import this before Qt, Rich or NumPy."""

import os

_FIXED = {
    "QT_QPA_PLATFORM": "offscreen",
    "QT_FONT_DPI": "96",
    "MPLBACKEND": "Agg",
    "COLUMNS": "80",
    "LINES": "25",
}
# A desktop's scale and theme, and whatever makes Rich or Typer write colours into a pipe.
_REMOVED = (
    "QT_SCALE_FACTOR",
    "QT_SCREEN_SCALE_FACTORS",
    "QT_QPA_PLATFORMTHEME",
    "QT_STYLE_OVERRIDE",
    "QT_PLUGIN_PATH",
    "QT_QPA_PLATFORM_PLUGIN_PATH",
    "FORCE_COLOR",
    "PY_COLORS",
    "TTY_COMPATIBLE",
    "TTY_INTERACTIVE",
    "TERMINAL_WIDTH",
)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(_FIXED, _TYPER_FORCE_DISABLE_TERMINAL="1")
for _name in _REMOVED:
    os.environ.pop(_name, None)


def why_qt_cannot_load():
    """The loader's error if the system lacks a library that Qt needs even without a screen."""
    try:
        import PyQt5.QtWidgets  # noqa: F401
    except ImportError as error:
        return str(error)
    return None

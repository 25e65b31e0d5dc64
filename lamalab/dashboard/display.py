"""Find out whether a window can open. Qt's own answer to "no" is to abort the process."""

import os
import re
import subprocess
import sys

from lamalab.errors import LamalabError

_TRIAL = """
import ctypes, os, sys
from PyQt5 import QtCore, QtWidgets

def report(kind, context, message):
    print(message, flush=True)
    if kind == QtCore.QtFatalMsg:
        for folder in QtCore.QCoreApplication.libraryPaths():
            if os.path.exists(plugin := os.path.join(folder, "platforms", "libqxcb.so")):
                try:
                    ctypes.CDLL(plugin)
                except OSError as error:
                    print(error, flush=True)
        os._exit(1)

QtCore.qInstallMessageHandler(report)
application = QtWidgets.QApplication(["lamalab"])
os._exit(0)
"""
_PATIENCE = 60
_PACKAGES = (
    "libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 "
    "libxcb-xinerama0 libxcb-xfixes0"
)
_ELSEWHERE = (
    "Start the dashboard on a desktop or through `ssh -X`. Without a screen, `lamalab run` "
    "measures in the terminal, and QT_QPA_PLATFORM=offscreen lets --screenshot draw the window."
)


def require_display() -> None:
    """Raise an error that says what to do, unless Qt starts in a trial process."""
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if sys.platform == "linux" and not named:
        raise LamalabError(f"there is no display, as DISPLAY is not set. {_ELSEWHERE}")
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        raise LamalabError(f"the display does not answer. {_ELSEWHERE}") from None
    if trial.returncode:
        raise LamalabError(_explain(trial.stdout + trial.stderr))


def _explain(said: str) -> str:
    if library := re.search(r"(lib[\w.+-]+\.so[\d.]*): ", said):
        return (
            f"Qt cannot load the system library {library[1]}. On Debian or Ubuntu, "
            f"`sudo apt install {_PACKAGES}` brings all that its xcb plugin needs."
        )
    if "could not connect to display" in said:
        display = os.environ.get("DISPLAY")
        cause = f"the display {display} cannot be opened" if display else "there is no display"
        return f"{cause}. {_ELSEWHERE}"
    lines = said.strip().splitlines() or ["it gave no reason"]
    reason = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    return f"Qt cannot start: {reason}. Check QT_QPA_PLATFORM, or install PyQt5 again."

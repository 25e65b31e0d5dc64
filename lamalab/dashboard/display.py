"""Check that a window can open, in a trial process. If it cannot, Qt aborts the process."""

import os
import re
import subprocess
import sys

from lamalab.errors import LamalabError

# Qt does not say why a plugin that it found could not be loaded, so the trial loads that plugin
# itself. It must load no other: the libraries that an unused plugin lacks are not the cause.
_TRIAL = r"""
import ctypes, os, re
from PyQt5 import QtCore, QtWidgets

def report(kind, context, message):
    print(message, flush=True)
    if failed := re.search(r'Could not load the Qt platform plugin "([\w-]+)"', message):
        name = {"wayland": "wayland-generic"}.get(failed[1], failed[1])
        folders = QtCore.QCoreApplication.libraryPaths()
        files = [os.path.join(folder, "platforms", f"libq{name}.so") for folder in folders]
        if plugin := next(filter(os.path.exists, files), None):
            try:
                ctypes.CDLL(plugin)
            except OSError as error:
                print(error, flush=True)
    if kind == QtCore.QtFatalMsg:
        os._exit(1)

QtCore.qInstallMessageHandler(report)
application = QtWidgets.QApplication(["lamalab"])
os._exit(0)
"""
_TIMEOUT = 60  # s
_PACKAGES = (
    "libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 "
    "libxcb-xinerama0 libxcb-xfixes0"
)
_WAYLAND_PACKAGES = "libwayland-client0 libwayland-cursor0 libwayland-egl1"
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
            timeout=_TIMEOUT,
        )
    except subprocess.TimeoutExpired:
        raise LamalabError(f"the display does not answer. {_ELSEWHERE}") from None
    if trial.returncode:
        raise LamalabError(_explain(trial.stdout + trial.stderr))


def _explain(output: str) -> str:
    if library := re.search(r"(lib[\w.+-]+\.so[\d.]*): ", output):
        packages = _WAYLAND_PACKAGES if "wayland" in library[1] else _PACKAGES
        return (
            f"Qt cannot load the system library {library[1]}. On Debian or Ubuntu, "
            f"`sudo apt install {packages}` installs what Qt needs."
        )
    if "could not connect to display" in output:
        display = os.environ.get("DISPLAY")
        cause = f"the display {display} cannot be opened" if display else "there is no display"
        return f"{cause}. {_ELSEWHERE}"
    unknown = re.search(r'Could not find the Qt platform plugin "(.*?)"', output)
    known = re.search(r"Available platform plugins are: (.*)\.", output)
    if unknown and known and "Could not load" not in output and os.environ.get("QT_QPA_PLATFORM"):
        return (
            f"Qt cannot start: QT_QPA_PLATFORM names the platform {unknown[1]!r}, which Qt does "
            f"not have. Unset the variable, or choose one of {known[1]}."
        )
    lines = output.strip().splitlines() or ["it gave no reason"]
    reason = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    return f"Qt cannot start: {reason}. Check QT_QPA_PLATFORM, or install PyQt5 again."

"""Keep a virtual environment in the checkout up to date. Needs nothing but Python."""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def prepare(*extras: str) -> Path:
    """Install lamalab with these extras if need be, and return the environment's Python."""
    major, minor = sys.version_info[:2]
    if not (3, 11) <= (major, minor) <= (3, 13):
        sys.exit(f"lamalab needs Python 3.11 to 3.13, and this is {major}.{minor}.")
    home = ROOT / f".venv-{major}.{minor}"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [home / f"installed-{name}" for name in ("lamalab", *extras)]
    if python.exists() and all(s.exists() and s.read_text("ascii") == wanted for s in stamps):
        return python

    print(f"Installing lamalab into {home.name}; this takes a minute or two.", file=sys.stderr)
    try:
        if not (python.exists() and stamps[0].exists()):
            venv.create(home, with_pip=True, clear=True, symlinks=os.name != "nt")
        target = f".[{','.join(extras)}]" if extras else "."
        install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, "--editable", target], cwd=ROOT, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The installation failed: {error}\nCheck the network connection. On Debian and "
            "Ubuntu, the package python3-venv must be installed."
        )
    for stamp in stamps:
        stamp.write_text(wanted, "ascii")
    return python


def hand_over(python: Path, *arguments: str) -> None:
    """Run the command in place of this process, with the same signals and exit status."""
    command = [str(python), *arguments]
    if sys.platform == "win32":  # it cannot replace a process
        # The command gets Ctrl-C and Ctrl-Break too, and needs time to switch the outputs off.
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(python, command)

"""Run the parts asked for and print one Markdown table. The status is 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
from importlib.metadata import version

from benchmarks.timing import HEADING

PARTS = ("inference", "simulation", "blocks", "runs", "tracks", "start")


def main() -> None:
    """The script's entry."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"{min(unknown)!r} is unknown; choose from {', '.join(PARTS)}")

    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "QCoDeS", "QuTiP"))
    machine = f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}"
    print(f"{machine}, Python {platform.python_version()}, {libraries}.\n\n{HEADING}", flush=True)
    missed = False
    for part in parts:
        for row in importlib.import_module(f"benchmarks.{part}").measure():
            print(row, flush=True)
            missed |= row.met is not None and not row.met
    sys.exit(int(missed))

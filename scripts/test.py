"""Run the tests: ``python scripts/test.py [pytest args]``. ``-m slow`` runs the long ones."""

import os
import sys

from environment import ROOT, hand_over, prepare

if __name__ == "__main__":
    python = prepare("test")
    os.chdir(ROOT)
    hand_over(
        python,
        "-m",
        "pytest",
        "-n",
        "auto",
        "--dist",
        "loadgroup",
        "--maxprocesses",
        "4",
        *sys.argv[1:],
    )

"""Run lamalab from a checkout: ``python scripts/run.py [args]``. By default, a simulated run."""

import sys

from environment import hand_over, prepare

if __name__ == "__main__":
    arguments = sys.argv[1:]
    own_options = ("--help", "--version", "--traceback")
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in own_options):
        arguments.insert(0, "run")
    hand_over(prepare(), "-m", "lamalab", *arguments)

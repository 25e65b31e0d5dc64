"""Measure the error bar's honesty: ``python scripts/measure_coverage.py PART [options]``."""

import os
import sys
from importlib.util import find_spec

from environment import hand_over, prepare

if __name__ == "__main__":
    if find_spec("lamalab") is None:
        hand_over(prepare(), __file__, *sys.argv[1:])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from coverage_study.command import main

    main()

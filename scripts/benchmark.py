"""Compare lamalab's speed with other methods: ``python scripts/benchmark.py [PART ...]``."""

import os
import sys
from importlib.util import find_spec

from environment import hand_over, prepare

if __name__ == "__main__":
    if find_spec("lamalab") is None or find_spec("qutip") is None:
        hand_over(prepare("test"), __file__, *sys.argv[1:])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from benchmarks.command import main

    main()

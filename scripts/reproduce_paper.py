"""Redraw the LAMA paper's figures and test its claims: ``python scripts/reproduce_paper.py``."""

import os
import sys
from importlib.util import find_spec

from environment import hand_over, prepare

if __name__ == "__main__":
    if find_spec("lamalab") is None:
        hand_over(prepare(), __file__, *sys.argv[1:])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from paper.command import main

    main()

"""Draw the picture of docs/method.md: ``python scripts/draw_method.py [FILE]``."""

import sys
from importlib.util import find_spec
from pathlib import Path

from environment import ROOT, hand_over, prepare

if __name__ == "__main__":
    if find_spec("lamalab") is None:
        hand_over(prepare(), __file__, *sys.argv[1:])
    from paper.method_picture import draw

    draw(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "method.png")

"""Check style, types and the direction of imports: ``python scripts/lint.py``."""

import subprocess
import sys

from environment import ROOT, prepare

CHECKS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])

if __name__ == "__main__":
    tools = prepare("test", "lint").parent
    runs = [subprocess.run([str(tools / tool), *rest], cwd=ROOT) for tool, *rest in CHECKS]
    sys.exit(any(run.returncode for run in runs))

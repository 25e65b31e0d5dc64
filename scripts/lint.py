"""Check style, types and the direction of imports: ``python scripts/lint.py [CHECK ...]``."""

import shutil
import subprocess
import sys

from environment import ROOT, prepare

CHECKS = {
    "style": ["ruff", "check"],
    "format": ["ruff", "format", "--check"],
    # mypy skips the branches of other platforms. Each has a cache, or it would discard the other's.
    "types": ["mypy", "--platform", "linux"],
    "types-windows": ["mypy", "--platform", "win32", "--cache-dir", ".mypy_cache/win32"],
    "imports": ["lint-imports"],
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(CHECKS)
    if unknown := [name for name in names if name not in CHECKS]:
        sys.exit(f"There is no check {unknown[0]!r}; choose from {', '.join(CHECKS)}.")
    tools = prepare("test", "lint").parent
    failed = []
    for name in names:
        tool, *arguments = CHECKS[name]
        program = shutil.which(tool, path=tools) or str(tools / tool)  # finds Windows's .exe
        if subprocess.run([program, *arguments], cwd=ROOT).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)

"""What a user installs works away from the checkout. Dependencies come from this environment."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from judges import ROOT

pytestmark = pytest.mark.slow


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_in_an_empty_folder(tmp_path, source):
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", "wheels")
        pip("install", *Path("wheels").iterdir(), "--target", "site")
    elif shutil.which("git") and (ROOT / ".git").exists():
        pip("install", f"git+{ROOT.as_uri()}", "--target", "site")
    else:
        pytest.skip("this is not a git checkout")
    Path("empty").mkdir()
    # -S skips the .pth file through which the checkout would be found.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    done = subprocess.run(
        [sys.executable, "-S", "-m", "lamalab", "run", "--json"],
        cwd="empty",
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        check=True,
    )
    assert json.loads(done.stdout)["shots"] == 50

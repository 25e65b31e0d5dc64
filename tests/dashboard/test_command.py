import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PyQt5.QtCore import QLibraryInfo
from PyQt5.QtGui import QImage

from lamalab.errors import LamalabError
from lamalab.storage import list_runs, load_run

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="X11 and signals are Linux's")


def test_start_and_screenshot_and_then_attach(cli, launch):
    words = "dashboard --station paper --start --steps 8 --seed 2 --size 1366x768 --screenshot"
    assert cli(words, "run.png").status == 0
    assert (QImage("run.png").width(), QImage("run.png").height()) == (1366, 768)
    run = load_run("lamalab.db", 1)
    assert (run.summary.status, run.summary.shots, run.settings.seed) == ("completed", 8, 2)
    assert cli("dashboard --attach --screenshot attached.png").status == 0
    assert not QImage("attached.png").isNull()
    assert not Path("preferences").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--attach --start", "--attach only watches"),
        ("--attach --db no/such.db", "--db: the folder no does not exist"),
        ("--station nowhere", "--station: nowhere is no file"),
        ("--size big", "1366x768"),
        ("--start --screenshot no/such.png", "folder that exists"),
        ("--station paper --start --protocol none --screenshot a.png", "'none' is unknown"),
    ],
)
def test_bad_input_is_named(cli, launch, words, message):
    answer = cli(f"dashboard {words}")
    assert answer.status == 2
    assert message in answer.err


@on_linux
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({}, "there is no display"),
        ({"QT_QPA_PLATFORM": "xcb"}, "ssh -X|apt install"),
        ({"QT_QPA_PLATFORM": "nonsense"}, "Qt cannot start: .*nonsense"),
    ],
)
def test_without_a_display_the_command_says_what_to_do(monkeypatch, variables, message):
    from lamalab.dashboard.display import require_display

    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(LamalabError, match=message):
        require_display()


@on_linux
def test_a_missing_xcb_library_is_named(cli, monkeypatch, tmp_path):
    # A copy of Qt's own plugin, which asks for a library that no system has.
    plugin = Path(QLibraryInfo.location(QLibraryInfo.PluginsPath), "platforms", "libqxcb.so")
    Path("platforms").mkdir()
    broken = plugin.read_bytes().replace(b"libQt5XcbQpa.so.5", b"libxcb-absen.so.5")
    Path("platforms", plugin.name).write_bytes(broken)
    monkeypatch.setenv("QT_PLUGIN_PATH", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.delenv("DISPLAY", raising=False)
    answer = cli("dashboard")
    assert answer.status == 1
    assert "cannot load the system library libxcb-" in answer.err
    assert "apt install" in answer.err


def test_the_other_commands_load_no_qt():
    script = (
        "import atexit, sys; from lamalab.cli import main;"
        "atexit.register(lambda: print([m for m in sys.modules if 'qt' in m.lower()]));"
        "main(['run', '--station', 'paper', '--steps', '2'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stdout.splitlines()[-1] == "[]"


@on_linux
@pytest.mark.slow
def test_a_signal_aborts_the_run_and_ends_the_process(tmp_path):
    words = "-m lamalab dashboard --station paper --start --shots 10000000"
    environment = {**os.environ, "XDG_CONFIG_HOME": str(tmp_path / "preferences")}

    def measuring():
        try:
            return any(run.shots for run in list_runs("lamalab.db"))
        except LamalabError:
            return False

    with subprocess.Popen([sys.executable, *words.split()], env=environment) as window:
        try:
            while window.poll() is None and not measuring():
                time.sleep(0.2)
            window.send_signal(signal.SIGTERM)
            assert window.wait(60) == 130
        finally:
            window.kill()
    assert list_runs("lamalab.db")[0].status == "aborted"

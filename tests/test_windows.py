"""What only Windows does, acted out on any system by stand-ins for its calls."""

import ctypes
import errno
import os
import sqlite3
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from lamalab import console_closing
from lamalab.errors import StorageError
from lamalab.files import replacing, writing
from lamalab.station import locking
from lamalab.storage import database

WINDOWS = SimpleNamespace(platform="win32")
CTRL_C, CTRL_CLOSE = 0, 2


def test_closing_the_console_waits_for_the_run_to_end(monkeypatch):
    handlers, order, aborted = [], [], threading.Event()
    kernel = SimpleNamespace(
        SetConsoleCtrlHandler=lambda h, add: handlers.append(h) if add else handlers.remove(h)
    )
    monkeypatch.setattr(console_closing, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    with console_closing.delaying_console_close(aborted.set):
        (handler,) = handlers
        assert not handler(CTRL_C)
        assert not aborted.is_set()
        windows = threading.Thread(target=lambda: order.append(handler(CTRL_CLOSE) and "killed"))
        windows.start()
        assert aborted.wait(60)
        windows.join(0.05)
        order.append("outputs off")
    windows.join()
    assert (order, handlers) == (["outputs off", "killed"], [])


def hold_open(monkeypatch, attempts):
    """Windows refuses to replace a file that another program has open."""
    replace, left = Path.replace, iter(range(attempts))

    def refuse(draft, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(writing, "sys", WINDOWS)
    monkeypatch.setattr(writing, "_RETRY_SECONDS", 0)


def test_a_virus_scanner_only_delays_a_file(monkeypatch):
    hold_open(monkeypatch, 3)
    with replacing(Path("a.csv")) as draft:
        draft.write_bytes(b"new")
    assert Path("a.csv").read_bytes() == b"new"


def test_a_file_that_is_open_in_a_spreadsheet_is_kept(monkeypatch):
    Path("a.csv").write_bytes(b"old")
    hold_open(monkeypatch, 1000)
    with pytest.raises(StorageError, match="another program"), replacing(Path("a.csv")) as draft:
        draft.write_bytes(b"new")
    assert [file.read_bytes() for file in Path().iterdir()] == [b"old"]


def test_a_network_path_is_not_taken_for_a_host(tmp_path):
    assert database._uri_path(PureWindowsPath(r"\\nas\lab\a b.db")) == "////nas/lab/a%20b.db"
    assert database._uri_path(PureWindowsPath(r"C:\lab\a#1.db")) == "C:/lab/a%231.db"
    if os.name != "nt":  # here, two slashes lead to a local file, so SQLite can judge the form
        location = database._uri_path(Path(f"/{tmp_path}/a.db"))
        with closing(sqlite3.connect(f"file:{location}", uri=True)) as connection:
            connection.execute("CREATE TABLE t (x)")
        assert Path("a.db").exists()


def test_both_names_of_a_serial_port_share_a_lock():
    com, visa = (locking._identity({"address": text}, object) for text in ("COM3", "ASRL3::INSTR"))
    assert com == visa

"""Progress in a terminal. That in a notebook is tested with the example."""

import io
import sys

import pytest

import lamalab


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    """What a call writes to standard error, where both streams are a terminal or only that one."""
    monkeypatch.setenv("TERM", "xterm")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)

    def call(function, stdout=Screen):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stdout())
            patch.setattr(sys, "stderr", screen := Screen())
            function()
        return screen.getvalue()

    return call


def test_long_work_shows_a_bar(paper, shown):
    assert "lama" in shown(paper.measure)
    assert "lama" in shown(lambda: lamalab.replay(1))
    assert "Track 2" in shown(lambda: paper.track(points=3))
    assert "Difference" in shown(lambda: paper.difference("chip.applied_flux", 1e-4, cycles=1))
    assert "kitaev" in shown(lambda: lamalab.compare("kitaev", runs=2))


def test_sweeps_and_redirected_scripts_show_none(paper, shown):
    assert shown(paper.field) == ""
    assert shown(paper.measure, stdout=io.StringIO) == ""
    paper.show_progress = False
    assert shown(paper.measure) == ""

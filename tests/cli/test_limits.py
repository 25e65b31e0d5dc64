"""An absurd number is refused by its option's name, before any instrument is opened."""

import pytest
import typer
from qcodes.instrument import Instrument

from lamalab.cli.app import app

ABSURD = {"N": "100000000000000000000", "FIELD": "1e300"}
OPTIONS = [
    f"{name} {option.opts[0]} {ABSURD[option.metavar]}"
    for name, command in typer.main.get_command(app).commands.items()
    if all(not option.required for option in command.params)
    for option in command.params
    if option.metavar in ABSURD
]


@pytest.fixture(autouse=True)
def _nothing_connects(monkeypatch):
    monkeypatch.setattr(Instrument, "__init__", lambda *_, **__: pytest.fail("it connected"))


def test_the_options_are_found():
    assert "run --repeat 100000000000000000000" in OPTIONS


@pytest.mark.parametrize("words", OPTIONS)
def test_an_absurd_number_is_refused_at_once(cli, words):
    answer = cli(words)
    assert answer.status == 2
    assert words.split()[1] in answer.err


def test_a_track_refuses_a_vanishing_delay(cli):
    answer = cli("track --max-delay 1e-300")
    assert answer.status == 2
    assert "--max-delay" in answer.err

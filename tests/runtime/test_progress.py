"""Progress says how much time is left, by a clock that the tests set."""

import io
import logging
from types import SimpleNamespace

import pytest
from rich.console import Console

from reliability.runtime import progress as module


@pytest.fixture
def clock(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "betagrad")
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_log_has_the_time_left(clock, caplog):
    with module.progress("Calls", 10) as advance:
        for clock.now, amount in ((40, 0), (1200, 1), (7200, 5), (10800, 3), (11940, 0)):
            advance(amount)
    assert caplog.messages == [
        "Calls: 0%",
        "Calls: 10%, about 3.0 h left",
        "Calls: 60%, about 80 min left",
        "Calls: 90%, about 20 min left",
        "Calls: 90%, about 60 s left",
    ]


def test_work_from_a_checkpoint_does_not_count_for_the_pace(clock, caplog):
    with module.progress("FORM", 100) as advance:
        advance(89)
        clock.now = 60
        advance(1)
    assert caplog.messages == ["FORM: 90%, about 10 min left"]


def test_a_bar_has_the_time_left(clock, monkeypatch):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, force_interactive=True, width=100)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(module, "_console", lambda: terminal)
    monkeypatch.setattr(module.sys.stderr, "isatty", lambda: True)
    with module.progress("Calls", 4) as advance:
        clock.now = 100
        advance(1)
    assert "about 5 min left" in screen.getvalue()

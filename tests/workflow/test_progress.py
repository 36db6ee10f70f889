import io
import re
import sys
import time

import pytest

from tests.workflow.helpers import wait_until
from workflow import progress, show_progress
from workflow.progress import Stage, stage


class Screen(io.StringIO):
    terminal = False

    def isatty(self):
        return self.terminal


@pytest.fixture
def watch(monkeypatch):
    """Return a function that replaces standard error. Progress is shown at once."""
    monkeypatch.setattr(progress, "QUIET_S", 0)
    monkeypatch.setattr(progress, "REDRAW_S", 0.005)

    def replace(terminal=False):
        monkeypatch.setattr(sys, "stderr", screen := Screen())
        screen.terminal = terminal
        return screen

    return replace


def test_python_calls_are_silent_unless_asked(watch):
    screen = watch()
    with show_progress():
        pass
    with stage("Counting", 2):
        time.sleep(0.05)
    assert not screen.getvalue()


def test_quick_work_shows_nothing(watch, monkeypatch):
    screen = watch()
    monkeypatch.setattr(progress, "QUIET_S", 600)
    with show_progress(), stage("Counting", 2):
        time.sleep(0.05)
    assert not screen.getvalue()


def test_a_log_gets_few_plain_lines_of_the_outermost_stage(watch, monkeypatch):
    screen = watch()
    monkeypatch.setattr(progress, "LINE_INTERVAL_S", 600)
    with show_progress():
        for title in "First", "Second":
            with stage(title, 4000, "trials"), stage("Inner"):
                wait_until(lambda title=title: title in screen.getvalue())
                time.sleep(0.05)
    line = r"  0%  {}: 0/4,000 trials, 00:\d\d elapsed\n"
    assert re.fullmatch(line.format("First") + line.format("Second"), screen.getvalue())


def test_a_terminal_gets_a_bar_that_is_gone_before_the_result(watch):
    screen = watch(terminal=True)
    with show_progress():
        with pytest.raises(ZeroDivisionError), stage("Counting", 4) as step:
            step.advance(3)
            wait_until(lambda: re.search(r" 75%\|.*\| Counting", screen.getvalue()))
            step.advance(1 / 0)
        assert re.search(r"\r +\r$", screen.getvalue())
        with stage("Waiting"):
            wait_until(lambda: "\rWaiting: 00:" in screen.getvalue())
    assert "\n" not in screen.getvalue()


@pytest.mark.parametrize(
    "total, unit, done, text",
    [
        (400, "trials", 100, "A: 100/400 trials, 01:00 elapsed, 03:00 remaining"),
        (400, "", 500, "A: 01:00 elapsed, 00:00 remaining"),
        (None, "setups", 1200, "A: 1,200 setups, 01:00 elapsed"),
        (0, "", 0, "A: 01:00 elapsed"),
    ],
)
def test_the_time_remaining(monkeypatch, total, unit, done, text):
    now = time.monotonic()
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now + 60.01}))
    assert Stage("A", total, unit, done, began=now).text() == text

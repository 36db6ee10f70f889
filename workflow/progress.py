"""Progress on standard error: a bar in a terminal, and plain lines anywhere else.

Long work marks its steps with `stage`. They are seen only within `show_progress`, which the
command line opens, so that Python callers are not disturbed.
"""

import contextlib
import logging
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

QUIET_S = 1.0  # work that is over by then shows nothing
REDRAW_S = 0.2
LINE_INTERVAL_S = 10.0
LOGGER = logging.getLogger("workflow")
LOGGER.setLevel(logging.INFO)
LOGGER.addHandler(logging.NullHandler())


def say(message: str) -> None:
    """Tell the user something, without disturbing standard output."""
    from tqdm import tqdm

    LOGGER.info(message)
    with contextlib.suppress(OSError):  # a lost terminal must not stop a run or its clean-up
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()


@dataclass(eq=False)
class Stage:
    """One step of some work. Its fields may be changed while it runs.

    Attributes
    ----------
    total
        How much there is to do, if that is known.
    unit
        What `done` and `total` count, such as "trials". Without one, only their ratio is shown.
    """

    title: str
    total: float | None = None
    unit: str = ""
    done: float = 0.0
    began: float = field(default_factory=time.monotonic)

    def advance(self, amount: float = 1) -> None:
        """Count some more as done. This is cheap."""
        self.done += amount

    @property
    def fraction(self) -> float | None:
        return min(1.0, self.done / self.total) if self.total else None

    def text(self) -> str:
        count = f"{self.done:,.0f}" + (f"/{self.total:,.0f}" if self.total else "")
        count = f"{count} {self.unit}, " if self.unit else ""
        return f"{self.title}: {count}{_times(self.began, self.fraction)}"


@contextlib.contextmanager
def stage(title: str, total: float | None = None, unit: str = "") -> Iterator[Stage]:
    """Mark a step that may take long. Of steps within steps, only the outermost is shown."""
    step, watcher = Stage(title, total, unit), _WATCHER.get()
    if watcher is None or watcher.stage is not None:
        yield step
        return
    try:
        watcher.follow(step)
        yield step
    finally:
        watcher.follow(None)


@contextlib.contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, calls that take over a second show their progress on standard error."""
    watcher = _Watcher()
    token = _WATCHER.set(watcher)
    try:
        watcher.start()
        yield
    finally:
        watcher.stopped.set()
        _WATCHER.reset(token)


class Progress:
    """Follows a run's tasks, which are of unequal effort. It is always shown, and its bar stays."""

    def __init__(self, efforts: list[float]) -> None:
        self._tasks, self._total = len(efforts), sum(efforts)
        self._finished, self._done = 0, 0.0
        self._began = time.monotonic()
        self._display = _Display(first_line=self._began + LINE_INTERVAL_S, leave_bar=True)

    def advance(self, effort: float) -> None:
        """Count one finished task."""
        self._finished += 1
        self._done += effort
        fraction = min(1.0, self._done / self._total)
        text = f"{self._finished}/{self._tasks} tasks, {_times(self._began, fraction)}"
        self._display.show(fraction, text, insist=self._finished == self._tasks)

    def close(self) -> None:
        self._display.close_bar()


class _Display:
    """A bar if standard error is a terminal. Otherwise lines, which thin out to keep logs short."""

    def __init__(self, *, first_line: float, leave_bar: bool) -> None:
        self._began, self._next_line = time.monotonic(), first_line
        self._leave_bar = leave_bar
        self._bar: Any = None

    def show(self, fraction: float | None, text: str, *, insist: bool = False) -> bool:
        """Draw the bar, or write a line if one is due. Return whether a line was written."""
        now = time.monotonic()
        if sys.stderr.isatty():
            self._draw_bar(fraction, text)
        elif insist or now >= self._next_line:
            self._next_line = now + max(LINE_INTERVAL_S, (now - self._began) / 20)
            say(text if fraction is None else f"{fraction:4.0%}  {text}")
            return True
        return False

    def close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _draw_bar(self, fraction: float | None, text: str) -> None:
        from tqdm import tqdm

        shape = "{desc}" if fraction is None else "{percentage:3.0f}%|{bar}| {desc}"
        if self._bar is None:
            start = {"desc": text, "initial": fraction or 0, "bar_format": shape}
            self._bar = tqdm(total=1.0, miniters=0, leave=self._leave_bar, **start)
        self._bar.bar_format = shape
        self._bar.set_description_str(text, refresh=False)
        self._bar.update((fraction or 0) - self._bar.n)


class _Watcher(threading.Thread):
    """Shows the current stage from a thread of its own, so that a long call is not silent."""

    def __init__(self) -> None:
        super().__init__(name="progress", daemon=True)
        self.stage: Stage | None = None
        self.stopped = threading.Event()
        self._display = _Display(first_line=-math.inf, leave_bar=False)
        self._drawing = threading.Lock()

    def follow(self, step: Stage | None) -> None:
        """Change the stage. The last one's bar is gone on return, before any result is printed."""
        with self._drawing:
            self.stage = step
            self._display.close_bar()

    def run(self) -> None:
        named: set[Stage] = set()
        self.stopped.wait(QUIET_S)
        while not self.stopped.wait(REDRAW_S):
            with self._drawing:
                if (step := self.stage) is None:
                    continue
                # However recent the last line, a stage that proves slow gets one of its own.
                overdue = step not in named and time.monotonic() - step.began > 2 * QUIET_S
                if self._display.show(step.fraction, step.text(), insist=overdue):
                    named = {step}


_WATCHER: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


def _times(began: float, fraction: float | None) -> str:
    from tqdm import tqdm

    elapsed = time.monotonic() - began
    text = f"{tqdm.format_interval(elapsed)} elapsed"
    if not fraction:
        return text
    return f"{text}, {tqdm.format_interval(elapsed * (1 / fraction - 1))} remaining"

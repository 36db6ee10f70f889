"""Progress on standard error: a bar in a terminal, and plain lines anywhere else."""

import contextlib
import logging
import sys
import time

from tqdm import tqdm

LINE_INTERVAL_S = 10.0
LOGGER = logging.getLogger("workflow")
LOGGER.setLevel(logging.INFO)
LOGGER.addHandler(logging.NullHandler())


def say(message: str) -> None:
    """Tell the user something, without disturbing standard output."""
    LOGGER.info(message)
    with contextlib.suppress(OSError):  # a lost terminal must not stop a run or its clean-up
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()


class Progress:
    """Follows tasks of unequal cost, so that the time remaining is a fair estimate."""

    def __init__(self, costs: list[float]) -> None:
        self._tasks, self._total = len(costs), sum(costs)
        self._finished, self._done = 0, 0.0
        self._began = self._last_line = time.monotonic()
        self._bar = None
        if costs and sys.stderr.isatty():
            self._bar = tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {desc}")

    def advance(self, cost: float) -> None:
        """Count one finished task."""
        self._finished += 1
        self._done += cost
        now = time.monotonic()
        elapsed, fraction = now - self._began, min(1.0, self._done / self._total)
        text = (
            f"{self._finished}/{self._tasks} tasks, {tqdm.format_interval(elapsed)} elapsed, "
            f"{tqdm.format_interval(elapsed * (1 / fraction - 1))} remaining"
        )
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(fraction - self._bar.n)
        # Lines thin out as a run goes on, so that a long one leaves a short log.
        elif self._finished == self._tasks or now - self._last_line >= max(
            LINE_INTERVAL_S, elapsed / 20
        ):
            self._last_line = now
            say(f"{fraction:4.0%}  {text}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

"""What a command says when it is stopped."""

import contextlib
import os
import signal
import time
from collections.abc import Iterator

NOTHING_KEPT = "The same command starts again from the beginning."
SAME_STOP_S = 1.0  # signals as close as this count as one


class Interrupted(BaseException):
    """A command was stopped. The text says what it leaves behind."""


@contextlib.contextmanager
def if_interrupted(message: str) -> Iterator[None]:
    """Say this in place of `NOTHING_KEPT`, if the command is stopped within the block."""
    try:
        yield
    except KeyboardInterrupt:
        raise Interrupted(message) from None


@contextlib.contextmanager
def signals_interrupting() -> Iterator[None]:
    """Let SIGTERM and SIGHUP act as Ctrl-C does, unless nohup has asked for one to be ignored.

    Later signals must not cut the clean-up short, and `timeout` always sends two. So only someone
    who keeps insisting stops it.
    """
    times: list[float] = []

    def stop(_number: int, _frame: object) -> None:
        if times and time.monotonic() - times[-1] < SAME_STOP_S:
            return
        times.append(time.monotonic())
        if len(times) != 2:
            raise KeyboardInterrupt
        with contextlib.suppress(OSError):
            os.write(2, b"Still stopping. One more signal quits without cleaning up.\n")

    usual = (signal.SIG_DFL, signal.default_int_handler)
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {each: signal.signal(each, stop) for each in stops if signal.getsignal(each) in usual}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)

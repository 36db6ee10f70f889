"""What a command says when it is stopped."""

import contextlib
import signal
from collections.abc import Iterator

NOTHING_KEPT = "The same command starts again from the beginning."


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
    """Let SIGTERM and SIGHUP act as Ctrl-C does, unless nohup has asked for one to be ignored."""
    stops = [each for each in (signal.SIGTERM, signal.SIGHUP) if not signal.getsignal(each)]
    for each in stops:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in stops:
            signal.signal(each, signal.SIG_DFL)

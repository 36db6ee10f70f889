"""One driver at a time for a folder, workers that write only for it, and the place of its logs."""

import contextlib
import errno
import fcntl
import os
import socket
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from workflow.errors import InputError

LOCK_FILE = "driver.lock"


class StoreOutOfReachError(Exception):
    """A worker does not see the store that its driver has locked."""


@dataclass(frozen=True)
class Claim:
    """A driver's mark in a store's lock file.

    A worker that can read it shares the driver's file system, and is not left from an earlier run.
    """

    root: Path
    mark: str

    def visible(self) -> bool:
        try:
            seen = (self.root / LOCK_FILE).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return False
        return seen == self.mark and os.access(self.root, os.W_OK)

    def require(self) -> None:
        if not self.visible():
            raise StoreOutOfReachError(f"{socket.gethostname()} cannot write to {self.root}")


@contextlib.contextmanager
def driver_lock(root: Path) -> Iterator[Claim]:
    """Keep other drivers out. The system drops the lock when its holder dies, however it dies."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock = (root / LOCK_FILE).open("ab+", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write a store at {root}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            holder = lock.read().decode(errors="replace").partition("\n")[0]
            raise InputError(f"{root} is locked: another run is writing to it ({holder})") from None
        except OSError as error:  # some cluster file systems are mounted without locks
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        mark = f"process {os.getpid()} on {socket.gethostname()}\n{uuid.uuid4().hex}\n"
        try:
            lock.truncate(0)
            lock.write(mark.encode())
            os.fsync(lock.fileno())
            yield Claim(root, mark)
        finally:
            lock.truncate(0)


def logs_folder(root: Path) -> Path:
    """Return where each run gets a folder: beside the store, or in it if nothing else is ours."""
    root = root.resolve()
    beside = root.parent / f"{root.name}.logs"
    usable = os.access(beside, os.F_OK) or os.access(root.parent, os.W_OK)  # neither can raise
    return beside if usable else root / "logs"

"""Telling whether a worker runs the same code as its driver."""

import functools
import hashlib
import importlib.metadata
import socket
from pathlib import Path

import mmcore
from workflow.errors import RunError


class OtherReleaseError(RunError):
    """A worker has another version of this package."""


@functools.cache
def release() -> str:
    """Return the version and a digest of the source, since installs from git share a version."""
    digest = hashlib.sha256()
    for folder in Path(mmcore.__file__).parent, Path(__file__).parents[1]:
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{importlib.metadata.version('cw-mismatch')} (source {digest.hexdigest()[:8]})"


def require_release(wanted: str) -> None:
    """Refuse, in a worker, to compute for a driver of another release."""
    if release() != wanted:
        from distributed import Worker

        names = ", ".join(str(worker.name) for worker in Worker._instances)
        raise OtherReleaseError(
            f"refused: worker {names} on {socket.gethostname()} has cw-mismatch version "
            f"{release()}, but the driver has version {wanted}. "
            "Install the same release everywhere."
        )

"""Room for a pool's connections within this process's limit on open files."""

import contextlib
import resource
from collections.abc import Iterator

import psutil

from workflow.clusters.pool import PoolError
from workflow.progress import say

BATCH_FILES, LOCAL_FILES = 3, 12  # for each worker
SPARE_FILES = 40  # for the scheduler, the store, and the commands that cancel jobs
EASY_FACTOR = 3  # the limit is raised further if it can be, for connections that come in bursts


@contextlib.contextmanager
def room_for(workers: int, files_each: int, step: int = 1) -> Iterator[int]:
    """Raise the soft limit as far as is needed, and give the number of workers that then fit.

    They come `step` at a time.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    used = psutil.Process().num_fds() + SPARE_FILES
    limit = EASY_FACTOR * (used + files_each * (workers + step))
    limit = limit if hard == resource.RLIM_INFINITY else min(limit, hard)
    if soft == resource.RLIM_INFINITY or soft >= limit:
        limit = limit if soft == resource.RLIM_INFINITY else soft
    else:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
        except (ValueError, OSError):  # macOS has a further limit of its own
            limit = soft
    try:
        fitting = (limit - used) // (files_each * step) * step
        cause = f"this process may have only {limit} files open (ulimit -Hn)"
        if fitting < 1:
            raise PoolError(f"no worker can be served, since {cause}")
        if fitting < workers:
            say(f"Warning: there will be {fitting} workers and not {workers}, since {cause}.")
        yield min(workers, fitting)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))

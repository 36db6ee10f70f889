"""Running a search's blocks of trials on a few threads, with results that do not depend on that."""

import contextlib
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from mmcore.kernel.fstat import Kernel
from mmcore.simulation.search import Search

MOST_THREADS = 2  # more would only wait for the interpreter's lock

T = TypeVar("T")


@contextlib.contextmanager
def blocks_in_order(
    search: Search, run: Callable[[Kernel, int], T], count: int
) -> Iterator[Iterator[T]]:
    """Give `run(kernel, index)` for each index below `count`. The caller may stop at any time.

    Only the search for the loudest template has NumPy calls long enough to gain by threads.
    """
    own = threading.local()

    def run_block(index: int) -> T:
        if not hasattr(own, "kernel"):
            own.kernel = Kernel(search.geometry)
        return run(own.kernel, index)

    def from_threads() -> Iterator[T]:
        indices = iter(range(count))
        running = deque(pool.submit(run_block, each) for each in itertools.islice(indices, threads))
        while running:
            yield running.popleft().result()
            running.extend(pool.submit(run_block, each) for each in itertools.islice(indices, 1))

    threads = min(_cores(), MOST_THREADS, count) if search.bank == "weave" else 1
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        yield from_threads() if threads > 1 else map(run_block, range(count))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

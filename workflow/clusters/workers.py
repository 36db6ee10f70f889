"""What every task does first, on the worker that runs it."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from workflow.clusters.releases import require_release


def on_worker(release: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task, if this worker is fit to."""
    require_release(release)
    tune_process()
    return function(*arguments)


@functools.cache
def tune_process() -> None:
    """Give each task one BLAS thread, and stop glibc from handing back NumPy's temporaries.

    Dask's nanny sets MALLOC_TRIM_THRESHOLD_=65536. Each temporary array is then mapped afresh,
    which makes the kernel several times slower. Doing it here covers users' own clusters too.
    """
    threadpool_limits(1, user_api="blas")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold = -1, -3  # from <malloc.h>
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 16 * 2**20)

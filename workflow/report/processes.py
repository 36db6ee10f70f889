"""Sharing a page's figures and tables out among processes. Matplotlib draws on one core only."""

import contextlib
import gc
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from workflow.errors import RunError

T = TypeVar("T")
# Makes some calls, starting them in order, and yields each one's index and result as it ends.
Caller = Callable[[Sequence[Callable[[], T]]], Iterator[tuple[int, T]]]


@contextlib.contextmanager
def calling_in(processes: int) -> Iterator[Caller]:
    """Start processes, which get ready while the block goes on. One process means this one."""
    if processes == 1:
        yield _call_here
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _get_ready) as pool:
        try:
            with _ctrl_c_held_back():
                for _ in range(processes):
                    pool.submit(int)  # a process starts only when there is work for it
            yield partial(_call_in_pool, pool)
        except BrokenExecutor:
            raise RunError(
                "a process that drew the report was lost, perhaps for lack of memory; "
                "one worker needs less"
            ) from None
        finally:  # they hold nothing that is worth waiting for
            for process in set(multiprocessing.active_children()) - others:
                process.kill()


def _call_here(calls: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
    return enumerate(call() for call in calls)


def _call_in_pool(pool: Executor, calls: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
    indices = {pool.submit(call): index for index, call in enumerate(calls)}
    return ((indices[future], future.result()) for future in as_completed(indices))


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes started in this block never see Ctrl-C, which a terminal sends to them too."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _get_ready() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    importlib.import_module("scipy.optimize")  # first, so that the limit covers its BLAS too
    threadpool_limits(1, user_api="blas")
    gc.freeze()  # or each figure would have the collector go through all that was imported


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

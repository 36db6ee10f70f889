"""Sharing a page's figures and tables out among processes. Matplotlib draws on one core only."""

import contextlib
import gc
import importlib
import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from workflow.errors import RunError

T = TypeVar("T")
# Makes some calls, starting them in order, and yields each one's index and result as it ends.
Caller = Callable[[Sequence[Callable[[], T]]], Iterator[tuple[int, T]]]


@contextlib.contextmanager
def calling_in(processes: int, scratch: Path) -> Iterator[Caller]:
    """Start processes, which get ready while the block goes on. One process means this one."""
    if processes == 1:
        yield _call_here
        return
    others = set(multiprocessing.active_children())
    with _terminal_signals_held_back():  # this starts the process that tracks semaphores
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _get_ready)
    with tempfile.TemporaryDirectory(dir=scratch) as folder, pool:
        try:
            with _terminal_signals_held_back():
                for _ in range(processes):
                    pool.submit(int)  # a process starts only when there is work for it
            yield partial(_call_in_pool, pool, folder)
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


def _call_in_pool(
    pool: Executor, folder: str, calls: Sequence[Callable[[], T]]
) -> Iterator[tuple[int, T]]:
    # The calls share megabytes of tallies, which each process thus loads once.
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        pickle.dump(calls, file)
    futures = [pool.submit(_call, file.name, index) for index in range(len(calls))]
    return (future.result() for future in as_completed(futures))


def _call(file: str, index: int) -> tuple[int, Any]:
    return index, _loaded(file)[index]()


@cache
def _loaded(file: str) -> Sequence[Callable[[], Any]]:
    calls = pickle.loads(Path(file).read_bytes())
    gc.freeze()  # or every figure would have the collector go through all of this, and the imports
    return calls


@contextlib.contextmanager
def _terminal_signals_held_back() -> Iterator[None]:
    """Processes started in this block never see Ctrl-C or a hang-up. The parent stops them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _get_ready() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Blosc takes a lock. Under "spawn" that has a name, which is reported as leaked on a kill.
    multiprocessing.set_start_method("fork", force=True)
    importlib.import_module("scipy.optimize")  # first, so that the limit covers its BLAS too
    threadpool_limits(1, user_api="blas")


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

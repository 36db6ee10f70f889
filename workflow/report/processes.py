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
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from workflow.errors import RunError

T = TypeVar("T")


class Crew:
    """This process and some others, which take calls from one list."""

    def __init__(self, others: int, folder: Path) -> None:
        self._others, self._folder = others, folder
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> "Crew":
        """Start the other processes, which get ready while the block goes on."""
        if not self._others:
            return self
        with contextlib.ExitStack() as stack:
            self._private = stack.enter_context(tempfile.TemporaryDirectory(dir=self._folder))
            self._threads = stack.enter_context(ThreadPoolExecutor(self._others))
            with _terminal_signals_held_back():  # this starts the process that tracks semaphores
                spawn = multiprocessing.get_context("spawn")
                self._pool = stack.enter_context(
                    ProcessPoolExecutor(self._others, spawn, _get_ready)
                )
            stack.callback(_kill_children, spare=set(multiprocessing.active_children()))
            with _terminal_signals_held_back():
                for _ in range(self._others):
                    self._pool.submit(int)  # a process starts only when there is work for it
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def call_all(self, calls: Sequence[Callable[[], T]], ended: Callable[[int], None]) -> list[T]:
        """Start the calls in order, tell `ended` each one's index, and return their results."""
        waiting, results = iter(range(len(calls))), {}

        def work_through(call: Callable[[int], T]) -> None:
            try:
                for index in waiting:
                    results[index] = call(index)
                    ended(index)
            finally:
                list(waiting)  # after a failure, nobody starts more

        shares = []
        if self._others:  # the calls share megabytes of tallies, which each process loads once
            with tempfile.NamedTemporaryFile(dir=self._private, delete=False) as file:
                pickle.dump(calls, file)
            remotely = partial(self._call_remotely, file.name)
            shares = [self._threads.submit(work_through, remotely) for _ in range(self._others)]
        work_through(lambda index: calls[index]())
        for share in shares:
            share.result()
        return [results[index] for index in range(len(calls))]

    def _call_remotely(self, file: str, index: int) -> Any:
        try:
            return self._pool.submit(_call, file, index).result()
        except BrokenExecutor:
            raise RunError(
                "a process that drew the report was lost, perhaps for lack of memory; "
                "one worker needs less"
            ) from None


def _call(file: str, index: int) -> Any:
    return _loaded(file)[index]()


@cache
def _loaded(file: str) -> Sequence[Callable[[], Any]]:
    calls = pickle.loads(Path(file).read_bytes())
    gc.freeze()  # or every figure would have the collector go through all of this, and the imports
    return calls


def _kill_children(spare: set[BaseProcess]) -> None:
    """They hold nothing that is worth waiting for."""
    for process in set(multiprocessing.active_children()) - spare:
        process.kill()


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

"""Running one search's trials until their mean is known well enough."""

import contextlib
import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore.arrays import Array
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.simulation import loudest
from mmcore.simulation.search import Search
from mmcore.simulation.tally import COUNT, TALLY_SIZE, add_to_tally, mean_and_error
from mmcore.simulation.trials import Trials, run_trials
from workflow.progress import stage

TARGET_ERROR = 0.002
MIN_AUTOMATIC_TRIALS = 1024
MAX_TRIALS = 10_000_000  # each is held for the quantiles
UNSETTLED = 0.002  # a mean `last_gain` that the user is told of
SHEARED = 1.5  # and such a factor on the coherent banks' mean mismatch
MOST_THREADS = 2  # more would only wait for the interpreter's lock

_Block = tuple[Trials, list[float]]  # with the last gain of its search for the loudest template


class Sample(NamedTuple):
    """The trials of one search."""

    tally: Array
    values: Array  # each trial's `mu_fstat`
    notes: tuple[str, ...]


def sample(search: Search, maxima: tuple[float, float], seed: int, trials: int | None) -> Sample:
    """Run so many trials, or as many as the target error takes."""
    most = trials or MAX_TRIALS

    def run(kernel: Kernel, index: int) -> _Block:
        wanted = range(index * BLOCK_TRIALS, min((index + 1) * BLOCK_TRIALS, most))
        gain: list[float] = []
        return run_trials(search, kernel, *maxima, seed, wanted, gain.append), gain

    tally, values, gains = np.zeros(TALLY_SIZE), [], []
    title = "Simulating" if maxima[1] else "Simulating without interpolation"
    with (
        stage(title, trials or MIN_AUTOMATIC_TRIALS, "trials") as step,
        _blocks_in_order(search, run, math.ceil(most / BLOCK_TRIALS)) as blocks,
    ):
        if search.bank == "weave":
            loudest.finder_of(search, *maxima)  # once, and not in each thread
        for block, gain in blocks:
            tally = add_to_tally(tally, block)
            values.append(block.mu_fstat)
            gains += gain
            needed = tally[COUNT] * (mean_and_error(tally)[1] / TARGET_ERROR) ** 2
            step.total = trials or math.ceil(max(MIN_AUTOMATIC_TRIALS, needed, tally[COUNT]))
            step.advance(len(block.mu_fstat))
            if tally[COUNT] >= step.total:
                break
    return Sample(tally, np.concatenate(values), bank_notes(search, maxima, gains))


@contextlib.contextmanager
def _blocks_in_order(
    search: Search, run: Callable[[Kernel, int], _Block], count: int
) -> Iterator[Iterator[_Block]]:
    """Give `run(kernel, index)` for each index below `count`. The caller may stop at any time.

    Only the search for the loudest template has NumPy calls long enough to gain by threads.
    """
    own = threading.local()

    def run_block(index: int) -> _Block:
        if not hasattr(own, "kernel"):
            own.kernel = Kernel(search.geometry)
        return run(own.kernel, index)

    def from_threads() -> Iterator[_Block]:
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


def bank_notes(
    search: Search, maxima: tuple[float, float], last_gains: Sequence[float]
) -> tuple[str, ...]:
    """Say if Weave's banks are sheared, or if the blocks were still finding louder templates."""
    notes, factor = [], search.weights @ search.tiling(*maxima).coherent.distortions()
    if maxima[1] and factor > SHEARED:
        notes.append(
            "Weave gives all banks one frequency spacing, which here shears the coherent ones and "
            f"raises their metric mismatch {_times(factor)}. Segments of equal length, and a "
            "coherent maximum no larger than the semicoherent one, avoid that."
        )
    if last_gains and (gain := float(np.mean(last_gains))) >= UNSETTLED:
        notes.append(
            "The search for the loudest template has not settled: its last widening still took "
            f"{gain:.3f} off the mean mismatch. A real search of a wide range will lose less."
        )
    return tuple(notes)


def _times(factor: float) -> str:
    return f"{factor:.3g} times" if factor < 999 else "over a thousand times"

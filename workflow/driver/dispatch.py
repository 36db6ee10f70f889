"""One pass over a store's pending chunks, on a pool of workers."""

import contextlib
import errno
import itertools
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task
from dask.typing import Key
from distributed import Future, KilledWorker, as_completed
from distributed.client import FutureCancelledError

from mmcore.arrays import slices
from workflow.campaigns.chunks import Chunk
from workflow.clusters.locks import Claim, StoreOutOfReachError
from workflow.clusters.pool import Pool, PoolError
from workflow.clusters.releases import OtherReleaseError, release
from workflow.clusters.workers import on_worker
from workflow.driver.estimates import pending_efforts
from workflow.errors import RunError, describe
from workflow.progress import Progress, say
from workflow.reduction.reduction import Reduction, reduce_store
from workflow.reduction.result_tables import write_results
from workflow.store.chunk_io import ChunkIO
from workflow.store.survey import Survey
from workflow.tasks import tasks
from workflow.tasks.graph import Graph

POLL_S = 0.1
TASKS_AT_ONCE = 6000
TASKS_A_THREAD = 3  # when results come back: one running, one next, and one on its way here
RESULTS_AT_ONCE = 32  # of up to 8 MB each
FETCH_TIMEOUT_S = 10.0
MAX_FULL_DISK_FAILURES = 8  # in a row, after which more computing would only be thrown away


class Pass:
    """Tries every pending chunk once. A failed task does not stop the others.

    Attributes
    ----------
    finished
        How many tasks succeeded.
    failures
        What the others raised.
    """

    def __init__(self, state: Survey, claim: Claim, pool: Pool) -> None:
        self.finished = 0
        self.failures: list[BaseException] = []
        self._store, self._claim, self._pool = state.store, claim, pool
        self._graph = Graph(state.store)
        self._pending = pending_efforts(state)
        self._progress = Progress([effort for _, effort in self._pending])
        self._full_disk_failures = 0

    @property
    def only_lost_workers(self) -> bool:
        """Whether every failure came from the loss of workers, and none from a task itself."""
        return all(isinstance(each, KilledWorker | FutureCancelledError) for each in self.failures)

    def in_graph(self) -> Reduction | None:
        """Submit the whole graph, whose tasks write to the store. Return None if any failed."""
        keys, last_key = self._graph.add_all(self._claim, [chunk for chunk, _ in self._pending])
        efforts = {key: effort for key, (_, effort) in zip(keys, self._pending, strict=True)}
        client, futures = self._pool.client, []
        under_way = as_completed(loop=client.loop)

        def in_parts() -> Iterator[Future]:
            """Send a large graph a part at a time, so that workers need not wait for all of it."""
            for part in slices(len(keys) + 1, TASKS_AT_ONCE):
                yield from self._completions(under_way, until=TASKS_AT_ONCE // 2)
                sent = self._graph.submit(client, [*keys, last_key][part])
                futures.extend(sent)
                under_way.update([each for each in sent if each.key != last_key])
            yield from self._completions(under_way)

        with contextlib.closing(self._progress), _released(futures):
            for future in in_parts():
                with self._outcome(efforts[future.key]):
                    if future.status in ("error", "cancelled"):
                        future.result()
            if self.failures:
                return None
            self._progress.close()
            say("Merging and fitting.")
            for future in self._completions(as_completed(futures[-1:], loop=client.loop)):
                with self._outcome(None):
                    return self._result(future)
        return None

    def through_driver(self) -> Reduction | None:
        """Have results come back to be written here, for workers that cannot see the store.

        Only a few tasks for each thread are under way, so results cannot pile up on the workers.
        They are sent and fetched in batches, which costs the driver far less than one by one.
        """
        client, io = self._pool.client, ChunkIO(self._store.path)
        waiting, under_way = deque(self._pending), as_completed(loop=client.loop)
        submitted: dict[Key, tuple[Chunk, float]] = {}
        searches: dict[Key, Future] = {}

        def top_up() -> None:
            nonlocal searches
            room = TASKS_A_THREAD * self._pool.threads + 2 - len(submitted)
            if not waiting or room <= 0:
                return
            layer: dict[Key, Task] = {}
            needed: set[Key] = set()
            for _ in range(min(room, len(waiting))):
                chunk, effort = waiting.popleft()
                row, references = self._graph.row(chunk)
                needed.update(each.key for each in references)
                key = self._graph.trials_key(chunk)
                held = io.read_records(chunk)  # mostly zeros, which need not travel
                records = held if held.any() else Task(None, np.zeros, held.shape)
                advance = partial(tasks.advance_chunk, row, chunk)
                arguments = release(), advance, records, List(*references)
                # Dask would otherwise heap these on the few workers that hold their metrics.
                layer[key] = Task(key, on_worker, *arguments, _data_producer=True)
                submitted[key] = chunk, effort
            if new := [key for key in needed if key not in searches]:
                searches |= dict(zip(new, self._graph.submit(client, new), strict=True))
            graph = HighLevelGraph({"trials": layer}, {"trials": set()})
            under_way.update(client.get(graph, list(layer), sync=False))
            searches = {key: searches[key] for key in needed}

        with contextlib.closing(self._progress):
            top_up()
            for ended in self._batches(under_way):
                for part in slices(len(ended), RESULTS_AT_ONCE):
                    fetched = self._fetch(ended[part])
                    for future in ended[part]:
                        chunk, effort = submitted.pop(future.key)
                        with self._outcome(effort), _released([future]):
                            advance = fetched.pop(future.key, None) or self._result(future)
                            tasks.save(io, chunk, advance)
                    top_up()
        if self.failures:
            return None
        say("Merging and fitting.")
        write_results(self._store, reduction := reduce_store(self._store))
        return reduction

    def _completions(self, futures: as_completed, until: int = 0) -> Iterator[Future]:
        return itertools.chain.from_iterable(self._batches(futures, until))

    def _batches(self, futures: as_completed, until: int = 0) -> Iterator[list[Future]]:
        """Yield futures as they end, until so many are left. Look after the pool meanwhile."""
        while futures.count() > until:
            self._tend()
            if batch := futures.next_batch(block=False):
                yield batch
            else:
                time.sleep(POLL_S)

    def _fetch(self, futures: list[Future]) -> dict[Key, Any]:
        """Return the results that can be had in one request. `_result` deals with any trouble."""
        client = self._pool.client
        ready = {future.key: future for future in futures if future.status == "finished"}

        async def gather() -> dict[Key, Any]:
            return await client.gather(ready, asynchronous=True)

        try:
            return client.sync(gather, callback_timeout=FETCH_TIMEOUT_S)
        except (Exception, FutureCancelledError):
            return {}

    def _result(self, future: Future) -> Any:
        """Fetch a result. If its worker has just died, it takes another to compute it again."""
        patience_s = 2.0  # it grows, so that a slow network gets there in the end
        while True:
            if future.done():
                try:
                    return future.result(timeout=patience_s)
                except TimeoutError:
                    patience_s *= 2
                    if future.status == "error":
                        raise
            self._tend()
            time.sleep(POLL_S)

    def _tend(self) -> None:
        left = len(self._pending) - self.finished - len(self.failures)
        self._pool.tend(finished=self.finished, left=max(1, left))

    @contextlib.contextmanager
    def _outcome(self, effort: float | None) -> Iterator[None]:
        """Count a task as finished or failed. What would fail every task ends the pass."""
        try:
            yield
        except (StoreOutOfReachError, PoolError, OtherReleaseError):
            raise
        except (Exception, FutureCancelledError) as error:
            self.failures.append(error)
            if len(self.failures) <= 3:
                say(f"A task failed: {describe(error)}")
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                self._full_disk_failures += 1
            if self._full_disk_failures >= MAX_FULL_DISK_FAILURES:
                raise RunError(f"the disk is full: {describe(error)}") from error
        else:
            self._full_disk_failures = 0
            if effort is not None:
                self.finished += 1
                self._progress.advance(effort)


@contextlib.contextmanager
def _released(futures: list[Future]) -> Iterator[None]:
    """Let the scheduler drop these tasks afterwards, whether they have run or not."""
    try:
        yield
    finally:
        for future in futures:
            future.release()

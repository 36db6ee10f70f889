"""The Dask task graph: geometry -> metrics -> trials -> merge -> fit."""

import itertools
import uuid
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from distributed import Client, Future

from mmcore.observation.geometry import Geometry
from workflow.campaigns.cases import Case
from workflow.campaigns.chunks import Chunk
from workflow.clusters.locks import Claim
from workflow.clusters.releases import release
from workflow.clusters.workers import on_worker
from workflow.store.store import Store
from workflow.tasks import tasks


class Graph:
    """A graph under construction. The part of a key before its dash is what the dashboard shows."""

    def __init__(self, store: Store) -> None:
        self._tasks: dict[Key, Task] = {}
        self._store = store
        self._held: set[Key] = set()
        self._shared: dict[object, TaskRef] = {}
        self._rows: dict[int, tuple[tasks.Row, list[TaskRef]]] = {}
        # Tasks act on the store, so a scheduler must never answer with an earlier run's results.
        self._token = uuid.uuid4().hex

    def add_all(self, claim: Claim, chunks: list[Chunk]) -> tuple[list[Key], Key]:
        """Add all that takes the store to its fits, for workers that write to it themselves.

        Returns the key of each chunk's task, and that of the last task, which gives a `Reduction`.
        """
        keys, by_row = [], defaultdict(list)
        for index, group in itertools.groupby(chunks, lambda chunk: chunk.row):
            members = list(group)
            row, references = self.row(members[0])
            # A row's tasks share these two objects, which keeps a large graph small.
            simulate, searches = partial(tasks.simulate_chunk, claim, row), List(*references)
            by_row[index] = [
                self._add(self.trials_key(chunk), simulate, chunk, searches, spread=True)
                for chunk in members
            ]
            keys += [step.key for step in by_row[index]]
        merges = [
            self._add(
                self._key("merge_tallies", index),
                partial(tasks.merge_when_done, claim, members),
                List(*by_row[index]),
            )
            for index, members in enumerate(self._store.rows())
        ]
        finish = partial(tasks.fit_and_write, claim, self._store)
        return keys, self._add(self._key("fit_and_write", 0), finish, List(*merges)).key

    def row(self, chunk: Chunk) -> tuple[tasks.Row, list[TaskRef]]:
        """Add the geometries and metrics that a chunk needs. Return one `Search` for each case."""
        if chunk.row not in self._rows:
            campaign = self._store.campaign
            cases = campaign.grid.cases[chunk.cases]
            row = tasks.Row(cases, campaign.seed, campaign.grid.max_spindowns)
            self._rows[chunk.row] = row, list(map(self._metrics, cases))
        return self._rows[chunk.row]

    def submit(self, client: Client, keys: list[Key]) -> list[Future]:
        """Send tasks with all that they need, and return their futures.

        What an earlier call was asked for is not sent again, so its future must still be held.
        """
        layer: dict[Key, Task] = {}
        missing = list(keys)
        while missing:
            task = self._tasks[missing.pop()]
            layer[task.key] = task
            missing += [k for k in task.dependencies if k not in layer and k not in self._held]
        self._held.update(keys)
        # Dask would hash every task of a plain dict, which takes a millisecond each.
        graph = HighLevelGraph({self._token: layer}, {self._token: set()})
        return client.get(graph, keys, sync=False)

    def trials_key(self, chunk: Chunk) -> Key:
        days = self._store.campaign.grid.cases[chunk.cases.start].layout.t_coh_days
        return self._key(f"trials_Tcoh_{round(days, 3):g}d", chunk.row, chunk.column)

    def _metrics(self, case: Case) -> TaskRef:
        shared = self._shared
        if case.setup_key not in shared:
            geometry = partial(Geometry, self._store.campaign.grid.setup(case))
            shared[case.setup_key] = self._add(self._key("geometry", len(shared)), geometry)
        if case.search_key not in shared:
            key = self._key("metrics", len(shared))
            shared[case.search_key] = self._add(key, case.search, shared[case.setup_key])
        return shared[case.search_key]

    def _key(self, name: str, *index: int) -> Key:
        return (f"{name}-{self._token}", *index)

    def _add(
        self, key: Key, function: Callable[..., Any], *inputs: Any, spread: bool = False
    ) -> TaskRef:
        """Dask heaps tasks on the few workers that hold their inputs, unless they are `spread`."""
        self._tasks[key] = Task(key, on_worker, release(), function, *inputs, _data_producer=spread)
        return TaskRef(key)

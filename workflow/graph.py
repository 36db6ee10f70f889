"""The Dask task graph: geometry -> metrics -> trials -> merge -> fit."""

import itertools
import uuid
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from dask.task_spec import List, Task, TaskRef
from dask.typing import Key

from workflow import tasks
from workflow.campaign import Case
from workflow.chunks import Chunk
from workflow.costs import relative_cost
from workflow.store import Store


class Graph:
    """The tasks that take a store from its present state to its fits.

    Attributes
    ----------
    tasks
        The graph itself. The part of a key before the dash is what the dashboard shows.
    work
        The relative cost of each task that runs trials.
    result
        The key of the last task, which returns the `Reduction`.
    """

    def __init__(self, store: Store, pending: list[tuple[Chunk, range]]) -> None:
        self.tasks: dict[Key, Task] = {}
        self.work: dict[Key, float] = {}
        # Tasks act on the store, so a scheduler must never answer with an earlier run's results.
        self._token = uuid.uuid4().hex

        cases = store.campaign.grid.cases()
        row_tasks = defaultdict(list)
        for _, group in itertools.groupby(pending, lambda each: each[0].row):
            row = list(group)
            members = cases[row[0][0].cases]
            searches = List(*map(self._metrics, members))
            cost = sum(map(relative_cost, members))
            for chunk, trials in row:
                step = self._add(
                    (f"trials_Tcoh_{members[0].t_coh_days:g}d", chunk.row, chunk.column),
                    partial(tasks.simulate_chunk, store.path, chunk, members, store.campaign.seed),
                    searches,
                )
                self.work[step.key] = cost * len(trials)
                row_tasks[chunk.row].append(step)

        merges = [
            self._add(
                ("merge_tallies", index),
                partial(tasks.merge_when_done, store.path, chunks),
                List(*row_tasks[index]),
            )
            for index, chunks in enumerate(store.rows())
        ]
        last = self._add(("summary_and_fits",), partial(tasks.fit_and_write, store), List(*merges))
        self.result = last.key

    def _metrics(self, case: Case) -> TaskRef:
        geometry = self._add(
            ("geometry", *case.timing), partial(tasks.compute_geometry, case.timing)
        )
        return self._add(
            ("metrics", *case.timing, case.frequency_hz),
            partial(tasks.compute_metrics, frequency_hz=case.frequency_hz),
            geometry,
        )

    def _add(self, name: tuple[Any, ...], function: Callable[..., Any], *inputs: Any) -> TaskRef:
        key = (f"{name[0]}-{self._token}", *name[1:])
        if key not in self.tasks:
            self.tasks[key] = Task(key, function, *inputs)
        return TaskRef(key)

"""Running a campaign, from the plan to the fits."""

import contextlib
import itertools
import traceback

import numpy as np
from dask.system import CPU_COUNT
from distributed import Client, as_completed

from mmcore.tally import TALLY_SIZE
from workflow.campaign import Campaign
from workflow.chunk_io import ChunkIO
from workflow.chunks import Done
from workflow.costs import check_space
from workflow.errors import RunError
from workflow.graph import Graph
from workflow.local_cluster import local_client
from workflow.planning import plan, target_store
from workflow.progress import Progress, say
from workflow.reduction import Reduction, reduce_cases, reduce_store
from workflow.result_tables import write_results
from workflow.store import StorePath, driver_lock
from workflow.survey import Survey


def run(
    campaign: Campaign, path: StorePath, *, client: Client | None = None, workers: int | None = None
) -> Reduction:
    """Compute whatever a store lacks, on `client` or else on local workers."""
    store = target_store(campaign, path)
    if not store.exists:
        check_space(Survey(store))  # before the lock, which would make the folder
    with driver_lock(store.path):
        state = plan(campaign, path)
        store, pending = state.store, state.pending()
        if state.complete:
            say(f"{store.path} is complete, with {store.campaign.trials:,} trials a case.")
            return reduce_store(store)
        check_space(state)
        for name, fault in itertools.islice(state.damage.items(), 10):
            say(f"Damaged, and will be made again: {name} ({fault})")
        state.store = store.with_this_environment()
        _prepare(state)

        graph = Graph(state.store, pending)
        trials = sum(len(each) * chunk.n_cases for chunk, each in pending)
        say(
            f"{campaign.grid.size:,} cases of {store.campaign.trials:,} trials: "
            f"{trials:,} trials to run, in {len(pending):,} tasks. Store: {store.path}"
        )
        with contextlib.ExitStack() as stack:
            if client is None:
                count = workers or max(1, min(CPU_COUNT, len(pending)))
                client = stack.enter_context(local_client(count))
            say(f"Dashboard: {client.dashboard_link}")
            return _execute(graph, client)


def _prepare(state: Survey) -> None:
    """Lay the store out, and clear away what the survey did not find sound."""
    store = state.store
    store.lay_out()
    io = ChunkIO(store.path)
    for chunk, _ in state.pending():
        if state.done_of(chunk) == Done():
            io.discard(chunk)
    if state.done:
        store.publish(summarised=False)
    else:  # an empty summary, so that every group opens from the start
        cases = store.campaign.grid.cases()
        write_results(store, reduce_cases(cases, [np.zeros((len(cases), TALLY_SIZE))]))


def _execute(graph: Graph, client: Client) -> Reduction:
    """Run the graph to its end. A failed task does not stop the others."""
    *futures, last = client.get(graph.tasks, [*graph.work, graph.result], sync=False)
    failed = []
    try:
        with contextlib.closing(Progress(list(graph.work.values()))) as progress:
            for future in as_completed(futures, loop=client.loop):
                if future.status == "finished":
                    progress.advance(graph.work[future.key])
                else:
                    failed.append(future)
        say("Merging and fitting." if not failed else "Not fitting, because trials are missing.")
        try:
            return (failed[0] if failed else last).result()
        except Exception as error:
            what = f"{len(failed)} of {len(futures)} tasks" if failed else "the reduction"
            cause = " ".join("".join(traceback.format_exception_only(error)).split())
            raise RunError(
                f"{what} failed: {cause}\nFinished work is kept, and the same command resumes."
            ) from error
    finally:
        if not last.done():
            client.cancel([*futures, last])

"""What a pool does for any Dask cluster."""

import asyncio

import dask
import distributed.worker
from distributed import Client, LocalCluster

from tests.workflow.helpers import wait_until
from workflow.clusters import pool


def test_tasks_do_not_stay_queued_once_the_holder_of_their_inputs_is_lost(monkeypatch):
    monkeypatch.setattr(pool, "NUDGE_INTERVAL_S", 0.1)
    monkeypatch.setattr(pool, "LOOK_INTERVAL_S", 0.05)
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(n_workers=1, host="127.0.0.1", protocol="tcp://", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        roots = client.map(abs, range(8))
        (total := client.submit(sum, roots)).result()
        (largest := client.submit(max, roots)).result()  # which is the first to be asked for again
        del roots
        wait_until(lambda: sum(map(len, client.has_what().values())) == 2)
        cluster.scale(2)
        client.wait_for_workers(2)
        holder, other = cluster.workers.values()
        lost, fetch = asyncio.Event(), distributed.worker.get_data_from_worker

        async def stalled(*arguments, **keywords):
            if keywords.get("worker") != holder.address:
                return await fetch(*arguments, **keywords)
            await lost.wait()
            raise OSError("the holder is gone")

        monkeypatch.setattr(distributed.worker, "get_data_from_worker", stalled)
        results = [client.submit(pow, total, k, workers=other.address) for k in range(3)]
        wait_until(lambda: len(cluster.scheduler.workers[other.address].processing) == 3)
        client.sync(cluster.scheduler.remove_worker, holder.address, stimulus_id="test")
        client.loop.add_callback(lost.set)
        own = pool.Pool(client)
        wait_until(lambda: own.tend(finished=0, left=3) or all(x.done() for x in results), 15)
        assert client.gather([*results, largest]) == [1, 28, 784, 7]

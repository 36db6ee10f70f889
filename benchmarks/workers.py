"""How busy one driver keeps a thousand workers, under the usual soft limit on open files.

Usage: python -m benchmarks.workers [--workers 1000] [--seconds 10] [--trials N] [shared] [returned]

The paper's campaign runs at --keep-trials 1024 on real Dask workers, with the real graph and a
batch run's scheduler and TLS. So that one machine can hold them, 100 workers share a process, and
they sleep through what would use their nodes' own cores: the trials, for so many seconds a
task, the metrics, the merges, and transfers from one worker to another.

With `shared`, workers would write the store. With `returned`, results of the real size come back to
the driver, which writes them.
"""

import argparse
import asyncio
import contextlib
import logging
import multiprocessing
import os
import resource
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import dask
import distributed.worker
import numpy as np
import psutil
from distributed import Client, Security, Worker

from mmcore.observation.geometry import Geometry
from workflow import progress
from workflow.campaigns.campaign_file import load_campaign
from workflow.campaigns.cases import Case
from workflow.campaigns.chunks import Chunk, Done
from workflow.clusters.batch.opener import start_scheduler
from workflow.clusters.locks import Claim
from workflow.clusters.open_files import BATCH_FILES, room_for
from workflow.clusters.openers import LOOPBACK, QUIET_DASK
from workflow.clusters.pool import Pool
from workflow.clusters.run_logs import reporting, run_folder
from workflow.driver import campaign_run
from workflow.driver.estimates import trial_effort
from workflow.store import schema
from workflow.store.chunk_io import Advance
from workflow.tasks import tasks

MERGE_S, METRICS_S, TRANSFER_S = 0.1, 0.05, 0.03  # none of which counts as being busy
USUAL_OPEN_FILES = 1024
KEPT = 1024
WORKERS_A_PROCESS = 100


class AllDone(BaseException):
    """The last task of trials has ended. The fits are not part of this."""


def sleep_instead_of_working(log: Path, seconds: float) -> None:
    cases = load_campaign("paper").grid.cases
    case = min(cases, key=trial_effort)
    search = case.search(Geometry(load_campaign("paper").grid.setup(case)))
    one = Chunk(0, 0, slice(0, 1), 0, Done(KEPT, KEPT))
    empty = np.zeros((1, len(schema.RECORD_FIELDS)))
    log_file = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    sample = tasks.advance_chunk(tasks.Row([case], 1, 1), one, empty, [search])

    def sleep(row, chunk):
        os.write(log_file, f"{time.monotonic()} {seconds}\n".encode())
        time.sleep(seconds)

    def advance_chunk(row, chunk, records, searches):
        sleep(row, chunk)
        records = np.repeat(sample.records, chunk.n_cases, axis=0)
        records[:, [schema.COUNTED, schema.KEPT]] = chunk.goal
        keeping = range(chunk.n_cases if chunk.goal.kept else 0)
        kept = {index: {k: v.copy() for k, v in sample.kept[0].items()} for index in keeping}
        return Advance(records, kept, [])

    tasks.advance_chunk = advance_chunk
    tasks.simulate_chunk = lambda claim, row, chunk, searches: sleep(row, chunk)
    tasks.merge_when_done = lambda claim, chunks, _: time.sleep(MERGE_S)
    Geometry.__init__ = Case.search = lambda *_: time.sleep(METRICS_S)

    async def from_another_worker(*, keys, **_):
        await asyncio.sleep(TRANSFER_S)
        return {"status": "OK", "data": dict.fromkeys(keys)}

    distributed.worker.get_data_from_worker = from_another_worker


def serve(
    address: str, security: Security, count: int, mode: str, log: Path, seconds: float
) -> None:
    """Run some workers in this process, until it is ended."""
    logging.disable()
    sleep_instead_of_working(log, seconds)
    if mode == "returned":
        Claim.visible = lambda _: False
    options = {"nthreads": 1, "host": LOOPBACK, "memory_limit": 0, "local_directory": log.parent}
    options |= {"security": security, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

    async def run() -> None:
        workers = [await Worker(address, **options) for _ in range(count)]
        await workers[0].finished()

    # On a real node, each worker would have a core of its own with which to watch itself.
    with dask.config.set(QUIET_DASK | {"distributed.admin.system-monitor.interval": "60s"}):
        asyncio.run(run())


@contextlib.contextmanager
def sleeping_pool(workers: int, mode: str, log: Path, seconds: float, claim: Claim, _tasks: int):
    security, spawn = Security.temporary(), multiprocessing.get_context("spawn")
    counts = map(len, np.array_split(range(workers), -(-workers // WORKERS_A_PROCESS)))
    with (
        room_for(workers, BATCH_FILES),
        run_folder(claim.root) as folder,
        dask.config.set(QUIET_DASK),
        start_scheduler(security, {"host": LOOPBACK}) as cluster,
        Client(cluster, set_as_default=False) as client,
        contextlib.ExitStack() as stack,
    ):
        for count in counts:
            arguments = cluster.scheduler_address, security, count, mode, log, seconds
            (process := spawn.Process(target=serve, args=arguments)).start()
            stack.callback(process.kill)
        client.wait_for_workers(workers, timeout=600)
        with reporting(client, folder):
            yield Pool(client)


def measure(mode: str, workers: int, seconds: float, trials: int) -> None:
    campaign = load_campaign("paper", trials=trials, keep_trials=KEPT)
    total = campaign.grid.size // 16 * -(-trials // 4096)
    marks: list[float] = []  # the driver's CPU time as each task ends
    files: list[int] = []

    def mark(*_: object) -> None:
        marks.append(time.process_time())
        if len(marks) == total:
            files.append(psutil.Process().num_fds())
            raise AllDone

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(progress.Progress, "advance", mark),
    ):
        log = Path(folder, "sleeps")
        with contextlib.suppress(AllDone):
            pool = partial(sleeping_pool, workers, mode, log, seconds)
            campaign_run.run(campaign, Path(folder, "store"), pool)
        starts, lengths = np.loadtxt(log, unpack=True)

    starts, ends = starts - starts.min(), starts - starts.min() + lengths
    supplied = starts.max()  # after this, no task is left for an idle worker
    steady = (np.minimum(ends, supplied) - starts).sum() / supplied
    edges = np.arange(0, supplied, 5)
    busy = np.diff(np.clip(edges[:, None], starts, ends).sum(axis=1)) / (5 * workers)
    print(
        f"{mode}: {workers} workers, {len(starts)} tasks of {lengths.mean():.2f} s on average and "
        f"{lengths.max():.1f} s at most.\n"
        f"  While tasks were waiting ({supplied:.1f} s): {steady / workers:.1%} busy, "
        f"which is {steady:.0f} workers.\n"
        f"  In each 5 s of that: {' '.join(f'{each:.0%}' for each in busy)}.\n"
        f"  From the first task's start to the last one's end ({ends.max():.1f} s): "
        f"{lengths.sum() / ends.max() / workers:.1%} busy.\n"
        f"  The driver: {(marks[-1] - marks[0]) / total * 1e3:.2f} ms of CPU a task, and "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB at its peak so far, "
        f"with {files[0]} files open at the end."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("modes", nargs="*", default=["shared", "returned"])
    parser.add_argument("--workers", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--trials", type=int, default=100_000)
    given = parser.parse_args()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (USUAL_OPEN_FILES, hard))
    for each in given.modes:
        measure(each, given.workers, given.seconds, given.trials)

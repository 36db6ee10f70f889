"""Starting and stopping pools that need no batch system."""

import contextlib
import logging
import warnings
from collections.abc import Iterator

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from workflow.clusters.locks import Claim
from workflow.clusters.open_files import LOCAL_FILES, room_for
from workflow.clusters.pool import Pool, PoolError
from workflow.clusters.run_logs import reporting, run_folder
from workflow.errors import describe
from workflow.progress import say

LOOPBACK = "127.0.0.1"
DASHBOARD = f"{LOOPBACK}:8787"
CONNECT_TIMEOUT_S = 15
# A terminal sends Ctrl-C to the workers too. It is for the driver to stop them.
IGNORE_CTRL_C = """
def dask_setup(server):
    import signal, distributed
    if isinstance(server, distributed.Worker):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
"""

# Dask watches itself many times a second, which suits short tasks. Ours take seconds.
QUIET_DASK = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 10,
    "distributed.scheduler.work-stealing-interval": "1s",
}


@contextlib.contextmanager
def local_pool(workers: int | None, claim: Claim, tasks: int) -> Iterator[Pool]:
    """Run single-threaded worker processes on this machine, listening on loopback only."""
    with (
        room_for(workers or max(1, min(CPU_COUNT, tasks)), LOCAL_FILES) as count,
        run_folder(claim.root) as folder,
        dask.config.set(QUIET_DASK),
    ):
        with any_dashboard_port():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=DASHBOARD,
                worker_dashboard_address=f"{LOOPBACK}:0",
                preload=[IGNORE_CTRL_C],
                silence_logs=logging.CRITICAL,  # failures reach the user as the tasks' results
            )
        with cluster, Client(cluster, set_as_default=False) as client, reporting(client, folder):
            say(f"Dashboard: {client.dashboard_link}")
            yield Pool(client)


@contextlib.contextmanager
def own_pool(client: Client, claim: Claim, tasks: int) -> Iterator[Pool]:
    """Use a caller's client, and leave it as it is."""
    say(f"Dashboard: {client.dashboard_link}")
    yield Pool(client)


@contextlib.contextmanager
def joined_pool(address: str, claim: Claim, tasks: int) -> Iterator[Pool]:
    """Join a scheduler that is already running. Its TLS settings come from Dask's configuration."""
    with run_folder(claim.root) as folder:
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except Exception as error:
            raise PoolError(f"cannot join the scheduler at {address}: {describe(error)}") from error
        with client, reporting(client, folder), own_pool(client, claim, tasks) as pool:
            yield pool


@contextlib.contextmanager
def any_dashboard_port() -> Iterator[None]:
    """If its port is taken Dask picks a free one, and the run prints which."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        yield

"""Starting and stopping each kind of pool."""

import contextlib
import getpass
import logging
import socket
import warnings
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Scheduler, Security, SpecCluster

from workflow.clusters.batch_pool import BatchPool
from workflow.clusters.pool import Pool, PoolError
from workflow.clusters.run_logs import reporting, run_folder
from workflow.clusters.sites import Site
from workflow.errors import describe
from workflow.locks import Claim
from workflow.progress import say

LOOPBACK = "127.0.0.1"
DASHBOARD = f"{LOOPBACK}:8787"
CONNECT_TIMEOUT_S = 15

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
    with run_folder(claim.root) as folder, dask.config.set(QUIET_DASK):
        with _any_dashboard_port():
            cluster = LocalCluster(
                n_workers=workers or max(1, min(CPU_COUNT, tasks)),
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=DASHBOARD,
                worker_dashboard_address=f"{LOOPBACK}:0",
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
def batch_pool(site: Site, workers: int | None, claim: Claim, tasks: int) -> Iterator[Pool]:
    """Run a scheduler here, and keep workers going as batch jobs."""
    security = Security.temporary() if site.tls else None
    options: dict[str, Any] = {
        "protocol": "tls://" if site.tls else "tcp://",
        "security": security,
        "dashboard_address": DASHBOARD,
        "dashboard": True,
        "port": 0,
    } | site.scheduler_options
    with run_folder(claim.root) as folder, dask.config.set(QUIET_DASK):
        try:
            with _any_dashboard_port():
                specification = {"cls": Scheduler, "options": options}
                cluster = SpecCluster(scheduler=specification, security=security)
        except Exception as error:
            raise PoolError(f"the Dask scheduler did not start: {describe(error)}") from error
        with cluster, Client(cluster, set_as_default=False) as client:
            _announce_dashboard(cluster.scheduler)
            pool = BatchPool(client, cluster.scheduler, site, security, folder, workers)
            with contextlib.closing(pool), reporting(client, folder):
                yield pool


def _announce_dashboard(scheduler: Scheduler) -> None:
    host, port = scheduler.http_server.address, scheduler.http_server.port
    if host != LOOPBACK:
        host = urlsplit(scheduler.address).hostname
        say(f"Dashboard: http://{host}:{port}/status, open to anyone who can reach that address")
        return
    say(
        f"Dashboard: http://{host}:{port}/status. From your own machine, first run:\n"
        f"  ssh -N -L {port}:{host}:{port} {getpass.getuser()}@{socket.gethostname()}"
    )


@contextlib.contextmanager
def _any_dashboard_port() -> Iterator[None]:
    """If its port is taken Dask picks a free one, and the run prints which."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        yield

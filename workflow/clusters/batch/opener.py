"""Starting and stopping the scheduler of a batch run."""

import contextlib
import getpass
import socket
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from workflow.clusters.batch.pool import BatchPool
from workflow.clusters.batch.sites import Site
from workflow.clusters.locks import Claim
from workflow.clusters.open_files import BATCH_FILES, room_for
from workflow.clusters.openers import DASHBOARD, LOOPBACK, QUIET_DASK, any_dashboard_port
from workflow.clusters.pool import Pool, PoolError
from workflow.clusters.run_logs import reporting, run_folder
from workflow.errors import describe
from workflow.progress import say


@contextlib.contextmanager
def batch_pool(site: Site, workers: int | None, claim: Claim, tasks: int) -> Iterator[Pool]:
    """Run a scheduler here, and keep workers going as batch jobs."""
    security = Security.temporary() if site.tls else None
    patience = {"distributed.comm.timeouts.connect": f"{min(max(site.connect_timeout_s, 5), 30)}s"}
    with (
        room_for(workers or site.workers, BATCH_FILES, site.processes) as count,
        run_folder(claim.root) as folder,
        dask.config.set(QUIET_DASK | patience),
    ):
        cluster = start_scheduler(security, site.scheduler_options)
        with cluster, Client(cluster, set_as_default=False) as client:
            _announce_dashboard(cluster.scheduler)
            pool = BatchPool(client, cluster.scheduler, site, security, folder, count, claim.root)
            with contextlib.closing(pool), reporting(client, folder):
                yield pool


def start_scheduler(security: Security | None, given: dict[str, Any]) -> SpecCluster:
    """Start a scheduler in this process, with no workers."""
    options: dict[str, Any] = {
        "protocol": "tls://" if security else "tcp://",
        "security": security,
        "dashboard_address": DASHBOARD,
        "dashboard": True,
        "port": 0,
    } | given
    try:
        with any_dashboard_port():
            return SpecCluster(scheduler={"cls": Scheduler, "options": options}, security=security)
    except Exception as error:
        raise PoolError(f"the Dask scheduler did not start: {describe(error)}") from error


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

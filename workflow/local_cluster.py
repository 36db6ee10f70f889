"""A Dask cluster on this machine's cores, which listens on loopback only."""

import contextlib
import logging
import warnings
from collections.abc import Iterator

from distributed import Client, LocalCluster

LOOPBACK = "127.0.0.1"
DASHBOARD_PORT = 8787


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Start single-threaded worker processes, and stop them on the way out."""
    with warnings.catch_warnings():
        # Dask then takes a free port, and the run prints which.
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:{DASHBOARD_PORT}",
            worker_dashboard_address=f"{LOOPBACK}:0",
            silence_logs=logging.CRITICAL,  # failures reach the user through the tasks' results
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client

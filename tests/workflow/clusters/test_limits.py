"""Open files, and workers that are out of reach, without a batch system."""

import logging
import resource

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from tests.workflow.helpers import FEW
from workflow import RunError, run_campaign
from workflow.clusters import open_files, pool
from workflow.clusters.open_files import room_for


def test_the_soft_limit_is_raised_for_a_while():
    soft, hard = before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (low := psutil.Process().num_fds() + 50, hard))
    try:
        with room_for(100, 3) as count:
            assert count == 100 and resource.getrlimit(resource.RLIMIT_NOFILE)[0] > low + 300
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == low < soft
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


def test_a_hard_limit_caps_the_workers_in_whole_jobs(monkeypatch, capsys):
    limit = psutil.Process().num_fds() + open_files.SPARE_FILES + 3 * 70
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    monkeypatch.setattr(resource, "setrlimit", lambda *_: None)
    with room_for(1000, 3, step=16) as count:
        assert count == 64 and "64 workers and not 1000" in capsys.readouterr().err
    with pytest.raises(RunError, match="ulimit -Hn"), room_for(1, 3, step=128):
        pass


def test_a_joined_clusters_worker_that_is_out_of_reach_is_named(store):
    options = {"processes": False, "protocol": "tcp://", "silence_logs": logging.CRITICAL}
    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "contact_address": "tcp://127.0.0.1:1",
    }
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, **options, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(RunError, match=r"cannot reach its worker at tcp://127\.0\.0\.1:1\."),
    ):
        run_campaign(FEW, store, client=client)


def test_a_long_wait_for_tasks_is_told(client, monkeypatch, capsys):
    monkeypatch.setattr(pool, "REMINDER_INTERVAL_S", 0.0)
    pool.Pool(client).tend(finished=0, left=1)
    assert "Waiting for tasks: none has ended" in capsys.readouterr().err

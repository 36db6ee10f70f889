"""Runs that are disturbed must end as an undisturbed one does."""

import errno
import json
import os
import signal

import numpy as np
import psutil
import pytest

from tests.workflow.helpers import FEW, assert_same_results, chunks_done, group
from workflow import RunError, run_campaign
from workflow.clusters.locks import Claim
from workflow.driver import dispatch
from workflow.store.chunk_io import ChunkIO
from workflow.tasks import tasks


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_driver_resumes(mismatch, start_driver, many, store, undisturbed, client, stop):
    driver = start_driver(many, store, "--workers", "1")
    driver.wait_until(lambda: chunks_done(store) >= 3)
    os.killpg(driver.process.pid, signal.SIGSTOP)  # so that it is still running, however fast
    assert f"process {driver.process.pid}" in mismatch("run", many, "--store", store, status=2).err
    assert 3 <= json.loads(mismatch("status", store, "--json", status=1).out)["tasks_done"] < 48
    # A terminal sends Ctrl-C to the workers too.
    (os.kill if stop == signal.SIGTERM else os.killpg)(driver.process.pid, stop)
    if stop == signal.SIGKILL:
        driver.finish(-stop)
    else:
        os.killpg(driver.process.pid, signal.SIGCONT)
        assert "the same command resumes" in driver.finish(130)
    assert np.isnan(group(store, "summary").mu_fstat_mean).all()
    run_campaign(many, store, client=client)
    assert_same_results(store, undisturbed)


def test_local_workers_listen_on_loopback_and_survive_being_killed(
    start_driver, many, store, undisturbed
):
    driver = start_driver(many, store, "--workers", "2")
    parent = psutil.Process(driver.process.pid)
    for _ in range(2):
        # Each of two killed workers may still have landed a chunk, so three mean new workers.
        enough = chunks_done(store) + 3
        driver.wait_until(lambda enough=enough: chunks_done(store) >= enough)
        os.killpg(parent.pid, signal.SIGSTOP)  # so that the run waits while it is looked at
        alive = [each for each in parent.children() if each.status() != psutil.STATUS_ZOMBIE]
        workers = [each for each in alive if "spawn_main" in " ".join(each.cmdline())]
        sockets = [each for process in (parent, *workers) for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        assert workers
        for worker in workers:
            worker.kill()
        os.killpg(parent.pid, signal.SIGCONT)
    output = driver.finish()
    assert "Dashboard: http://127.0.0.1:" in output
    assert "48/48 tasks" in output
    assert "\r" not in output
    assert_same_results(store, undisturbed)
    (folder,) = store.with_name("store.logs").iterdir()
    assert "trials_Tcoh_2d" in (folder / "performance.html").read_text()
    assert "48/48 tasks" in (folder / "driver.log").read_text()


@pytest.mark.parametrize("shared", [True, False])
def test_one_case_raises(mismatch, small_chunks, tmp_path, store, client, monkeypatch, shared):
    real = tasks.run_trials

    def fragile(search, kernel, semi_max, *rest):
        return (
            1 / 0
            if (search.frequency_hz, semi_max) == (100, 4.1)
            else real(search, kernel, semi_max, *rest)
        )

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "run_trials", fragile)
        if not shared:
            patch.setattr(Claim, "visible", _out_of_reach)
        with pytest.raises(
            RunError, match=r"2 of 4 tasks failed: case 1 .*4\.1.*ZeroDivisionError"
        ):
            run_campaign(FEW, store, client=client)
    assert group(store, "summary").n_trials.values.tolist() == [300, 0, 300, 300]
    assert group(store, "trials").mu_fstat.count("trial").values.tolist() == [300, 0, 300, 300]
    assert "3 of 4 done" in mismatch("status", store, "--verify", status=1).out
    assert "incomplete" in mismatch("fit", store).err
    for path in store, tmp_path / "fresh":
        run_campaign(FEW, path, client=client)
    assert_same_results(store, tmp_path / "fresh")


def test_the_disk_fills(many, store, undisturbed, client, monkeypatch):
    real = ChunkIO.write

    def until_full(self, chunk, advance):
        if chunks_done(store) >= 5:
            self.trial_files(chunk)[0].write_bytes(b"cut short")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(self, chunk, advance)

    with monkeypatch.context() as patch:
        patch.setattr(ChunkIO, "write", until_full)
        with pytest.raises(RunError, match=r"the disk is full.*No space left"):
            run_campaign(many, store, client=client)
    assert 5 <= chunks_done(store) < 48
    run_campaign(many, store, client=client)
    assert_same_results(store, undisturbed)


def test_a_worker_that_cannot_see_the_store_joins_late(
    many, store, undisturbed, client, monkeypatch, capsys
):
    real = Claim.visible

    def visible(self):
        return chunks_done(self.root) < 7 and real(self)

    monkeypatch.setattr(Claim, "visible", visible)
    run_campaign(many, store, client=client)
    assert "their results come back here" in capsys.readouterr().err
    assert_same_results(store, undisturbed)


def test_joining_a_scheduler(mismatch, many, store, undisturbed, client, monkeypatch):
    monkeypatch.setattr(dispatch, "TASKS_AT_ONCE", 16)  # as for a very large campaign
    mismatch("run", many, "--store", store, "--scheduler", client.scheduler.address)
    assert_same_results(store, undisturbed)
    assert len(client.nthreads()) == 2  # the cluster is left running


def _out_of_reach(self):
    return False


_out_of_reach.__name__ = "visible"  # a bound method is pickled by its name

"""The whole path through stand-in condor_* commands, which start real workers over TLS."""

import os
import shlex
import shutil
import signal
import sys
from pathlib import Path

import pytest

import mmcore
import workflow
from tests.workflow.clusters import fake_condor
from tests.workflow.helpers import assert_same_results, chunks_done, write_profile
from workflow.clusters import batch_pool

pytest.importorskip("htcondor2", reason="HTCondor's Python bindings exist only for Linux")

# Run in each worker at start-up, this takes the store out of its reach.
NO_SHARED_STORE = """
from workflow.store import chunk_io
from workflow.store import locks
def visible(self): return False
locks.Claim.visible = visible
chunk_io.ChunkIO.write = chunk_io.ChunkIO.read_records = None
"""
# This ends a worker as it starts on one chunk too many.
SHORT_LIFE = """
import itertools, os
from workflow.tasks import tasks
def dask_setup(worker):
    real, started = tasks.advance_chunk, itertools.count()
    tasks.advance_chunk = lambda *args: real(*args) if next(started) < {chunks} else os._exit(1)
"""


@pytest.fixture
def pool(tmp_path, monkeypatch):
    """The stand-ins' state folder."""
    (state := tmp_path / "pool").mkdir()
    for name in "condor_submit", "condor_q", "condor_rm":
        command = shlex.join([sys.executable, fake_condor.__file__, str(state), name])
        (state / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (state / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{state}{os.pathsep}{os.environ['PATH']}")
    yield state
    fake_condor.condor_rm(state, *(str(job["ClusterId"]) for job in fake_condor.jobs(state)))


@pytest.fixture
def profile(tmp_path):
    return lambda *settings, **own: write_profile(tmp_path / "p.yaml", "htcondor", *settings, **own)


@pytest.mark.parametrize("shared", [True, False])
def test_evicted_jobs_are_replaced(
    start_driver, pool, profile, many, tmp_path, undisturbed, shared
):
    store = tmp_path / "it's a $(store) %j; #1"
    settings = {"job-script-prologue": ["# a remark", 'echo "in $(basename "$PWD")" >&2']}
    if not shared:
        (tmp_path / "hide.py").write_text(NO_SHARED_STORE)
        settings["worker-extra-args"] = ["--preload", str(tmp_path / "hide.py")]
    driver = start_driver(many, store, "--cluster", profile(settings))
    for done in 2, 20:
        driver.wait_until(lambda done=done: chunks_done(store) >= done)
        fake_condor.condor_rm(pool, *(str(job["ClusterId"]) for job in fake_condor.jobs(pool)))
    output = driver.finish()
    assert "ssh -N -L" in output
    assert ("results come back here" in output) != shared
    assert_same_results(store, undisturbed)
    assert not fake_condor.jobs(pool)
    (folder,) = store.with_name(store.name + ".logs").iterdir()
    log = (folder / "worker-1.0.err").read_text()
    assert "in scratch-1" in log
    assert "tls://127.0.0.1" in log
    assert (folder / "performance.html").exists()
    assert not any(b"PRIVATE KEY" in path.read_bytes() for path in folder.iterdir())


def test_workers_reach_their_walltime_again_and_again(
    mismatch, pool, profile, many, store, undisturbed, tmp_path
):
    (tmp_path / "short.py").write_text(SHORT_LIFE.format(chunks=12))
    short = profile({"worker-extra-args": ["--preload", str(tmp_path / "short.py"), "--no-nanny"]})
    assert mismatch("run", many, "--store", store, "--cluster", short).err.count("has ended") >= 2
    assert_same_results(store, undisturbed)


def test_a_walltime_shorter_than_a_task_ends_the_run(
    mismatch, pool, profile, many, store, tmp_path, monkeypatch
):
    monkeypatch.setattr(batch_pool, "IDLE_ARRIVALS", 0.5)
    (tmp_path / "short.py").write_text(SHORT_LIFE.format(chunks=0))
    short = profile({"worker-extra-args": ["--preload", str(tmp_path / "short.py"), "--no-nanny"]})
    message = mismatch("run", many, "--store", store, "--cluster", short, status=1).err
    assert "without finishing a task" in message


@pytest.mark.parametrize(
    "file, settings, own, message",
    [
        ("reject", {}, {}, "rejected: condor_submit failed: ERROR: no accounting group"),
        ("hold", {}, {}, "cannot start: no accounting group"),
        (None, {"python": "/no/such/python"}, {}, "/no/such/python: No such file"),
        (
            None,
            {"job-script-prologue": ["sleep 200"]},
            {"connect-timeout": "1s"},
            "did not connect",
        ),
    ],
)
def test_jobs_of_no_use_end_the_run(
    mismatch, pool, profile, many, store, file, settings, own, message
):
    if file:
        (pool / file).write_text("no accounting group")
    printed = mismatch(
        "run", many, "--store", store, "--cluster", profile(settings, **own), status=1
    )
    assert message in printed.err.split("Error: ", 1)[1]
    assert not fake_condor.jobs(pool)


def test_a_worker_of_another_release_is_refused_by_name(
    mismatch, pool, profile, many, store, tmp_path
):
    for package in mmcore, workflow:
        shutil.copytree(Path(package.__file__).parent, tmp_path / "other" / package.__name__)
    with (tmp_path / "other" / "mmcore" / "fstat.py").open("a") as file:
        file.write("# changed\n")
    other = profile({"job-script-prologue": [f"export PYTHONPATH={tmp_path / 'other'}"]}, workers=1)
    message = mismatch("run", many, "--store", store, "--cluster", other, status=1).err
    assert "refused: worker mismatch-" in message
    assert "but the driver has version" in message
    assert chunks_done(store) == 0


def test_a_worker_without_the_package_is_refused(mismatch, pool, profile, many, store, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "workflow.py").touch()  # like the stranger's package of that name
    other = profile({"job-script-prologue": [f"export PYTHONPATH={tmp_path / 'other'}"]}, workers=1)
    message = mismatch("run", many, "--store", store, "--cluster", other, status=1).err
    assert "lacks cw-mismatch version" in message


@pytest.mark.parametrize("stop, remedy", [(signal.SIGINT, None), (signal.SIGKILL, "clean")])
def test_a_wait_is_shown_and_no_jobs_outlive_the_driver(
    mismatch, start_driver, pool, profile, many, store, stop, remedy
):
    (pool / "idle").touch()
    (pool / "900.json").write_text('{"ClusterId": 900, "JobStatus": 1, "JobBatchName": "other"}')
    driver = start_driver(many, store, "--cluster", profile())
    driver.wait_until(lambda: "0 running, 2 waiting in the queue" in driver.output)
    driver.process.send_signal(stop)
    driver.finish(-stop if remedy else 130)
    if remedy:
        assert len(fake_condor.jobs(pool)) == 3
        assert "Jobs cancelled: 2" in mismatch(remedy, store).out
    assert [job["ClusterId"] for job in fake_condor.jobs(pool)] == [900]

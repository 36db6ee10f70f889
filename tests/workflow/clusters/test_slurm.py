"""Through a real SLURM. cluster/test_slurm.sh starts one, as .ci/run does."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.workflow.helpers import assert_same_results, chunks_done, wait_until, write_profile
from workflow import run_campaign

CONFIGURATION = Path(os.environ.get("SLURM_CONF", "/no/slurm.conf"))
pytestmark = pytest.mark.skipif(  # a site's own SLURM is never used
    not (CONFIGURATION.is_file() and "(127.0.0.1)" in CONFIGURATION.read_text()),
    reason="no SLURM on loopback; see cluster/test_slurm.sh",
)

# Run in each worker at start-up, this leaves time to cancel jobs before the campaign ends.
SLOW_TASKS = """
import time
from workflow.tasks import tasks
def dask_setup(worker):
    real = tasks.advance_chunk
    tasks.advance_chunk = lambda *args: time.sleep(0.2) or real(*args)
"""


def queued():
    listing = subprocess.check_output(["squeue", "-h", "-t", "PD,R", "-o", "%i %j"], text=True)
    return [line.split()[0] for line in listing.splitlines() if " mismatch-" in line]


@pytest.fixture
def profile(tmp_path):
    yield lambda *settings, **own: write_profile(tmp_path / "p.yaml", "slurm", *settings, **own)
    assert not queued()


@pytest.mark.parametrize("cores", [1, 2])
def test_cancelled_jobs_are_replaced(start_driver, profile, many, tmp_path, undisturbed, cores):
    store = tmp_path / "it's a $(store); #1"
    (tmp_path / "slow.py").write_text(SLOW_TASKS)
    settings = {"cores": cores, "worker-extra-args": ["--preload", str(tmp_path / "slow.py")]}
    driver = start_driver(many, store, "--cluster", profile(settings))
    subprocess.run(["scancel", driver.wait_until(queued)[0]], check=True)  # before it connects
    for _ in range(2):
        before = chunks_done(store)
        driver.wait_until(lambda before=before: chunks_done(store) >= before + 2 and queued())
        subprocess.run(["scancel", "--signal=KILL", *queued()], check=True)
        driver.wait_until(queued)
    assert "has ended" in driver.finish()
    assert_same_results(store, undisturbed)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"queue": "nowhere"}, "invalid partition"),
        ({"job-script-prologue": ["echo no such module >&2; exit 1"]}, "no such module"),
    ],
)
def test_jobs_of_no_use_end_the_run(mismatch, profile, many, store, settings, message):
    printed = mismatch("run", many, "--store", store, "--cluster", profile(settings), status=1)
    assert message in printed.err.split("Error: ", 1)[1]


def test_the_next_run_cancels_a_killed_drivers_jobs(
    start_driver, profile, many, store, client, undisturbed
):
    waiting = profile({"job-extra-directives": ["--begin=now+1hour"]})
    driver = start_driver(many, store, "--cluster", waiting)
    driver.wait_until(lambda: "2 waiting in the queue (BeginTime)" in driver.output)
    driver.process.kill()
    driver.finish(-signal.SIGKILL)
    assert len(queued()) == 2
    run_campaign(many, store, client=client)
    assert_same_results(store, undisturbed)


def test_the_driver_as_a_job(mismatch, profile, many, store, undisturbed, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    script = Path(__file__).parents[3] / "cluster" / "driver.sbatch"
    command = ["sbatch", script, many, "--store", store, "--cluster", profile(workers=1)]
    subprocess.run(command, cwd=store.parent, check=True)
    wait_until(lambda: not queued())
    mismatch("status", store)
    assert_same_results(store, undisturbed)

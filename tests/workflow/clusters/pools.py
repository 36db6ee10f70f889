"""Looking at the tests' own batch systems, by other means than the package's."""

import os
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

POOLS = os.environ.get("MISMATCH_TEST_POOLS")
PROFILES = Path(__file__).parents[3] / "cluster"
AP1, AP2 = SCHEDDS = (), ("-name", "ap2@")

# Run in each worker at start-up, this leaves time to cancel jobs before the campaign ends.
SLOW_TASKS = """
import time
from workflow.tasks import tasks
def dask_setup(worker):
    real = tasks.advance_chunk
    tasks.advance_chunk = lambda *args: time.sleep({seconds}) or real(*args)
"""


def output(*command, **options):
    return subprocess.check_output(list(map(str, command)), text=True, **options)


def slurm_jobs(name="mismatch-"):
    clean = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    listing = output("squeue", "-h", "-o", "%i %j", env=clean)
    return [line.split()[0] for line in listing.splitlines() if f" {name}" in line]


def condor_jobs(schedd=AP1, constraint="DaskWorkerCores > 0", attribute="ClusterId"):
    return output("condor_q", *schedd, "-constraint", constraint, "-af", attribute).split()


def preload(path, text):
    """Return the settings under which each worker runs `text` as it starts."""
    path.write_text(text)
    return {"worker-extra-args": ["--preload", str(path), "--no-nanny"]}


def wrap(monkeypatch, folder, command, lines):
    """Put a shell script before a command on the PATH. In it, $real is the command itself."""
    real = shlex.quote(shutil.which(command) or "")
    (folder / command).write_text(f"#!/bin/sh\nreal={real}\n{lines}\n")
    (folder / command).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def kill_when_waiting(driver, count=2):
    driver.wait_until(lambda: f"0 running, {count} waiting in the queue" in driver.output)
    driver.process.kill()
    driver.finish(-signal.SIGKILL)


def records(store):
    return list(store.with_name(f"{store.name}.logs").glob("*/open-jobs.jsonl"))


def run_folder(store):
    (folder,) = store.with_name(f"{store.name}.logs").iterdir()
    return folder

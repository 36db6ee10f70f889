"""Small campaigns, and ways to run and compare them."""

import hashlib
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import xarray as xr
import yaml

# 48 cheap cases. A grid this small has one case in each chunk, and so 48 tasks.
MANY = """\
trials = 300
[grid]
t_coh_days = [1, 2]
t_semi_days = [6, 8]
duty_cycle = 0.5
frequency_hz = [100, 1000]
max_mismatch = [[0.5, 0.1], [0.5, 1.5], [4.1, 0.1], [4.1, 0], [10.9, 0.5], [0.1, 0.1]]
"""
FEW = {
    "trials": 300,
    "grid": {
        "t_coh_days": 1,
        "t_semi_days": 4,
        "frequency_hz": [100, 1000],
        "max_mismatch": [[0.5, 0.1], [4.1, 0]],
    },
}


def group(store, name):
    return xr.open_zarr(store, group=name).load()


def assert_same_results(first, second):
    for name in "summary", "trials", "fits":
        xr.testing.assert_identical(group(first, name), group(second, name))


def snapshot(folder):
    """Every file's contents, by name."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


def chunks_done(store):
    return sum(path.suffix != ".partial" for path in (store / "tallies" / "record").glob("c.*"))


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


class Driver:
    """`mismatch run` or `plan` in a process of its own."""

    def __init__(self, campaign, store, *options, plan=False):
        self.log = store.parent / f"output-{time.monotonic_ns()}.txt"
        words = ("plan", campaign, "--output") if plan else ("run", campaign, "--store")
        command = [sys.executable, "-m", "workflow", *words, store, *options]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)

    @property
    def output(self):
        return self.log.read_text()

    def wait_until(self, condition):
        def met():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, self.output
            return result

        return wait_until(met)

    def finish(self, status=0):
        assert self.process.wait(300) == status, (self.process.returncode, self.output)
        assert "Traceback" not in self.output.split("Its log")[0]
        return self.output


def write_profile(path, system, settings=(), **own):
    """Write a profile whose scheduler and workers listen on loopback only."""
    jobqueue = {"scheduler-options": {"host": "127.0.0.1"}, **dict(settings)}
    jobqueue["worker-extra-args"] = ["--host", "127.0.0.1", *jobqueue.get("worker-extra-args", [])]
    own = {"poll-interval": "0.5s", "workers": 2} | own
    path.write_text(yaml.safe_dump({"jobqueue": {system: jobqueue}, "mismatch": own}))
    return path


def unpack_fixture(name, folder):
    """Put a released store or plan of tests/data in a folder."""
    with tarfile.open(Path(__file__).parents[1] / "data" / f"{name}.tar.gz") as archive:
        archive.extractall(folder, filter="data")

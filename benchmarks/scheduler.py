"""What the driver and its scheduler cost, at the paper's number of tasks and at ten times that.

Usage: python -m benchmarks.scheduler [TRIALS ...]

The graph and the cluster are the real ones. Only the tasks that would run trials do nothing.
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

from workflow import progress
from workflow.campaigns.campaign_file import load_campaign
from workflow.clusters.openers import local_pool
from workflow.driver import campaign_run
from workflow.tasks import tasks


def nothing(*_: object) -> None:
    """Stand in for a task."""


def measure(trials: int) -> None:
    marks: list[tuple[float, float]] = []  # wall and CPU time as each task ends

    def mark(*_: object) -> None:
        marks.append((time.monotonic(), time.process_time()))

    began = time.monotonic(), time.process_time()
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(tasks, "simulate_chunk", nothing),
        mock.patch.object(progress.Progress, "advance", mark),
    ):
        campaign = load_campaign("paper", trials=trials, keep_trials=0)
        campaign_run.run(campaign, Path(folder, "store"), partial(local_pool, 1))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"{len(marks)} tasks: the first is done after {marks[0][0] - began[0]:.1f} s "
        f"({marks[0][1] - began[1]:.1f} s of the driver's CPU), and the driver then spends "
        f"{(marks[-1][1] - marks[0][1]) / len(marks) * 1e3:.2f} ms on each; its peak is "
        f"{megabytes:.0f} MB"
    )


if __name__ == "__main__":
    for each in sys.argv[1:]:
        measure(int(each))
    if len(sys.argv) == 1:
        for each in "102400", "1024000":  # each in a new process, for its own peak of memory
            subprocess.run([sys.executable, "-m", "benchmarks.scheduler", each], check=True)

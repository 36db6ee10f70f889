"""Running jobs on this machine's cores, within its memory."""

import contextlib
import os
import subprocess
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import psutil
from dask.system import CPU_COUNT
from distributed.system import memory_limit

from workflow.errors import InputError
from workflow.progress import Stage, say, stage
from workflow.running.searching import tasks
from workflow.running.searching.history import new_submission
from workflow.running.searching.tasks import Doublings, Request, TaskFolder, Work

MEMORY_ROOM = 1.2
HOPELESS = 10  # jobs that fail before any has finished
# When our end of its standard input closes, however we die, this ends its own group of processes.
_TETHERED = """exec 3<&0; { read -r _ <&3; kill -TERM 0; } > /dev/null 2>&1 &
while sh "$1/work.sh" "$1" "$2" < /dev/null; status=$?; [ $status = 85 ]; do :; done
exit $status"""


def local_workers(work: Work, wanted: int | None, doublings: Doublings) -> int:
    """Return how many jobs to run at once."""
    planned = work.jobs.plan.cost.memory_bytes
    free = min(psutil.virtual_memory().available, memory_limit())
    if planned > free and not wanted:
        raise InputError(
            f"a job may take {planned / 1e9:.3g} GB, and this machine has {free / 1e9:.3g} GB "
            "free. Plan with a lower memory_gb, use --cluster, or insist with --workers 1"
        )
    room = max(1, int(free / (MEMORY_ROOM * planned * 2**doublings.memory)))
    if (wanted or CPU_COUNT) > room:
        say(
            f"The free memory, {free / 1e9:.3g} GB, has room for only {room} of these jobs at once."
        )
    return min(wanted or CPU_COUNT, room)


def local_text(work: Work, numbers: list[int], workers: int) -> str:
    """Return what a dry run shows."""
    first = f"{work.weave} {work.options()} {work.jobs.options[numbers[0]]}"
    return (
        f"On this machine, {workers} at a time. Apart from its files, the first job is:\n{first}\n"
    )


def run_here(work: Work, numbers: list[int], workers: int) -> int:
    """Run jobs, and return how many were tried. The logs keep only the failures."""
    settings = work.settings(Request.of(work.jobs.plan, Doublings()), tasks.PERIOD_S)
    folder = TaskFolder(new_submission(work.jobs.folder), work, settings)
    with stage("Searching", len(numbers), "jobs") as step, ThreadPoolExecutor(workers) as pool:
        crew = _Crew(work, folder, iter(numbers), step)
        try:
            for each in [pool.submit(crew.serve, task) for task in range(workers)]:
                each.result()
        finally:
            crew.stop()
    return int(step.done)


class _Crew:
    """Threads that each take the next job, and wait for its process."""

    def __init__(self, work: Work, folder: TaskFolder, waiting: Iterator[int], step: Stage) -> None:
        self._home, self._folder, self._waiting, self._step = (
            work.jobs.folder,
            folder,
            waiting,
            step,
        )
        self._lock, self._failed = threading.Lock(), 0
        self._running: dict[int, subprocess.Popen[bytes]] = {}

    def serve(self, task: int) -> None:
        while process := self._start(task):
            assert process.stdout
            with process:
                said, status = process.stdout.read(), process.wait()
            if status:
                with (self._folder.path / f"task-{task}.log").open("ab") as log:
                    log.write(said)
            with self._lock:
                self._failed += bool(status)
                self._step.advance()
                if self._failed == self._step.done >= HOPELESS:
                    self._waiting = iter(())

    def stop(self) -> None:
        with self._lock:
            self._waiting = iter(())
            for process in self._running.values():
                with contextlib.suppress(OSError):
                    assert process.stdin
                    process.stdin.close()

    def _start(self, task: int) -> subprocess.Popen[bytes] | None:
        with self._lock:
            if (job := next(self._waiting, None)) is None:
                return None
            self._folder.write(task, [job])
            self._running[task] = subprocess.Popen(
                ["sh", "-c", _TETHERED, "sh", os.fspath(self._folder.path), str(task)],
                cwd=self._home,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
            return self._running[task]

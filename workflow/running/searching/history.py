"""What has become of earlier submissions: which jobs are still queued, and why others failed."""

import contextlib
import json
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from workflow.clusters.batch.ledger import open_ledger
from workflow.clusters.systems.queues import QueueError, State
from workflow.errors import RunError
from workflow.running.jobs import SUBMISSIONS, written_whole
from workflow.running.searching.failures import Failure, failures_in
from workflow.running.searching.tasks import Doublings

_TASKS = "tasks.json"


@dataclass
class Queued:
    """The jobs that batch systems have, in how many tasks, and why some of those are held."""

    jobs: set[int] = field(default_factory=set)
    tasks: int = 0
    held: dict[int, str] = field(default_factory=dict)


def new_submission(plan_folder: Path) -> Path:
    """Name a folder. Those of a plan sort by their age."""
    stamp = time.strftime("%Y%m%d-%H%M%S", time.gmtime())
    return (
        plan_folder
        / SUBMISSIONS
        / f"{len(_submissions(plan_folder)):04}-{stamp}-{uuid.uuid4().hex[:4]}"
    )


def record_tasks(submission: Path, tasks: list[list[int]]) -> None:
    with written_whole(submission / _TASKS) as file:
        json.dump(tasks, file, separators=(",", ":"))


def queued_jobs(plan_folder: Path, *, tidy: bool) -> Queued:
    """Ask the batch systems. With `tidy`, tasks that were stopped for a fault leave the queue."""
    queued = Queued()
    for submission in _submissions(plan_folder):
        if not (ledger := open_ledger(submission)):
            continue
        try:
            entries, tasks = ledger.tasks(), _tasks(submission)
            if tidy and (stopped := [k for k, x in entries.items() if x.state is State.FAILED]):
                for task in stopped:
                    with (submission / f"task-{task}.log").open("a", encoding="utf-8") as log:
                        log.write(f"\n{entries[task].reason}\n")
                ledger.remove_tasks(stopped)
        except QueueError as error:
            raise QueueError(
                f"the jobs of {submission} may still be queued, so nothing was started: {error}. "
                f"If you know that they are gone, delete {ledger.path}"
            ) from None
        if tidy and not entries:
            ledger.path.unlink()
        for task, entry in entries.items():
            if entry.state is not State.FAILED and task < len(tasks):
                queued.tasks += 1
                queued.jobs.update(tasks[task])
                if entry.state is State.HELD:
                    queued.held |= dict.fromkeys(tasks[task], entry.reason)
    return queued


def past_failures(plan_folder: Path, jobs: Iterable[int]) -> dict[int, list[Failure]]:
    """Return the failures of some jobs, oldest first."""
    wanted, failures = set(jobs), defaultdict(list)
    for submission in _submissions(plan_folder) if wanted else ():
        tasks = _tasks(submission)  # a run on this machine records none
        for path in submission.glob("task-*.log"):
            own = tasks[int(path.stem.partition("-")[2])] if tasks else []
            if not tasks or not wanted.isdisjoint(own):
                with contextlib.suppress(OSError):
                    found = failures_in(path.read_text("utf-8", "replace"), own)
                    for job in wanted.intersection(found):
                        failures[job].append(found[job])
    return dict(failures)


def doublings_after(failures: Iterable[Failure]) -> Doublings:
    lacks = [(each.lacked_memory, each.lacked_time) for each in failures]
    return Doublings(*map(sum, zip(*lacks, strict=True)))


def _submissions(plan_folder: Path) -> list[Path]:
    return sorted((plan_folder / SUBMISSIONS).glob("[0-9]*/"))


def _tasks(submission: Path) -> list[list[int]]:
    try:
        return json.loads((submission / _TASKS).read_bytes())
    except FileNotFoundError:
        return []
    except ValueError as error:
        raise RunError(f"{submission / _TASKS} is damaged: {error}") from None

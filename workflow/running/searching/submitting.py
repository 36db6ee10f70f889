"""Handing jobs to a batch system, as a few submissions of many tasks each."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from workflow.clusters.batch.ledger import Ledger
from workflow.clusters.batch.sites import Site
from workflow.running.searching import tasks
from workflow.running.searching.condor_factories import ITEMS, description, sends_files
from workflow.running.searching.history import new_submission, record_tasks
from workflow.running.searching.slurm_arrays import MOST_TASKS, array_script, array_times
from workflow.running.searching.tasks import Doublings, Request, TaskFolder, Work, bundles


@dataclass(frozen=True)
class Submission:
    """Jobs that ask for the same, and all that is written for them."""

    site: Site
    work: Work
    folder: Path
    tasks: list[list[int]]
    script: str
    settings: str

    def text(self) -> str:
        """Return what a dry run shows."""
        jobs = sum(map(len, self.tasks))
        return (
            f"{jobs:,} jobs in {len(self.tasks):,} tasks, submitted from {self.work.jobs.folder}:\n"
            f"{self.script}\nsettings.sh:\n{self.settings}"
        )

    def submit(self) -> None:
        """The records come first, so that jobs are found again whenever we are killed."""
        queue, home = replace(self.site.new_queue(), in_tasks=True), self.work.jobs.folder
        queue.locate()
        folder, within = (
            TaskFolder(self.folder, self.work, self.settings),
            self.folder.relative_to(home),
        )
        with (self.folder / ITEMS).open("w", encoding="utf-8") as items:
            for task, numbers in enumerate(self.tasks):
                sets = (f"{within}/{name}" for name in folder.write(task, numbers))
                items.write(f"{task} {','.join(sets)}\n")
        record_tasks(self.folder, self.tasks)
        script = self.folder / f"submit.{self.site.system}"
        script.write_text(self.script, encoding="utf-8", errors="surrogateescape")
        ledger = Ledger.begin(self.folder, queue)
        ledger.add(queue.submit_tasks(script, home))
        ledger.listing()  # which shows that the profile's options have not sent them elsewhere


def submissions(
    site: Site, work: Work, groups: dict[Doublings, list[int]], workers: int | None, queued: int
) -> Iterator[Submission]:
    """Bundle each group's jobs into tasks, beside the `queued` ones. Some may have to wait."""
    room, total = (workers or MOST_TASKS) - queued, sum(map(len, groups.values()))
    size_of = functools.cache(lambda path: path.stat().st_size)
    for doublings, numbers in sorted(groups.items(), reverse=True):
        request, folder = Request.of(work.jobs.plan, doublings), new_submission(work.jobs.folder)
        count = min(
            len(numbers), max(math.ceil(len(numbers) / request.bundle), workers or site.workers)
        )
        if site.system == "slurm":
            if room < 1:
                return
            count = min(count, max(1, room * len(numbers) // total))
            room, total = room - count, total - len(numbers)
            cut = bundles(numbers, count)
            times = array_times(site, request, doublings, max(map(len, cut)))
            script, period_s = array_script(site, folder, count, request, times), times.period_s
        else:
            cut, period_s, sft_bytes = bundles(numbers, count), tasks.PERIOD_S, 0
            for bundle in cut if sends_files(site) else ():
                sets = {id(files): files for files in map(work.sfts, bundle)}
                sft_bytes = max(
                    sft_bytes, sum(size_of(x) for files in set(sets.values()) for x in files)
                )
            script = description(
                site, folder.relative_to(work.jobs.folder), request, sft_bytes, workers
            )
        settings = work.settings(request, period_s, site.jobqueue["job-script-prologue"])
        yield Submission(site, work, folder, cut, script, settings)

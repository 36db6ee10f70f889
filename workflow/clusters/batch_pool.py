"""Workers in batch jobs, which are replaced as they end.

dask-jobqueue's clusters never look at the queue, so they hang when a job is rejected or dies
early, and do not reliably replace one that is cancelled. This pool submits and watches by itself.
"""

import math
import os
import re
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from distributed import Client, Scheduler, SchedulerPlugin, Security

from workflow.clusters.job_scripts import job_script, log_folder, worker_keys
from workflow.clusters.ledger import PROLOGUE_FILE, Ledger
from workflow.clusters.pool import REMINDER_INTERVAL_S, Pool, PoolError
from workflow.clusters.queues import Entry, QueueError, State
from workflow.clusters.sites import Site
from workflow.progress import say

MAX_SUBMISSIONS_AT_ONCE = 20
MAX_TROUBLE = 6  # in a row, with no worker at hand. A failed start counts 3, and anything else 1.
IDLE_ARRIVALS = 4  # for each worker wanted, while no task ends
MAX_RETRY_DELAY_S = 300.0
LOG_TAIL_LINES = 12


@dataclass
class _Job:
    worker: str  # the name of its worker, or the stem of its workers' names
    idle_since: float | None = None  # when it was first seen running without a worker


class _Roll(SchedulerPlugin):
    """The jobs' workers that are connected, and those that ever were."""

    def __init__(self) -> None:
        self.present: dict[str, str] = {}
        self.ever: set[str] = set()
        self.arrivals = 0

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.present[worker] = re.sub(r"(?<=-job)-\d+$", "", str(scheduler.workers[worker].name))
        self.ever.add(self.present[worker])
        self.arrivals += 1

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: object) -> None:
        self.present.pop(worker, None)


class BatchPool(Pool):
    """Keeps enough jobs in the queue, and ends the run with the cause if they are of no use."""

    def __init__(
        self,
        client: Client,
        scheduler: Scheduler,
        site: Site,
        security: Security | None,
        folder: Path,
        workers: int | None,
    ) -> None:
        super().__init__(client)
        self._next_reminder = math.inf  # `_report` says more
        self._site, self._queue, self._folder = site, site.queue, folder
        self._workers = workers or site.workers
        self._address = scheduler.contact_address or scheduler.address
        self._keys = worker_keys(security)
        self._name = f"mismatch-{uuid.uuid4().hex[:12]}"
        self._ledger = Ledger.begin(folder, self._queue, self._name)
        scheduler.add_plugin(roll := _Roll(), name="cw-mismatch-roll")
        self._roll = roll
        self._jobs: dict[str, _Job] = {}
        self._submitted = self._trouble = 0
        self._arrivals_seen = self._arrivals_at_progress = self._finished = 0
        self._next_poll = self._next_submission = self._next_report = 0.0
        self._last_report = ""

    def tend(self, *, finished: int, left: int) -> None:
        super().tend(finished=finished, left=left)
        if time.monotonic() < self._next_poll:
            return
        self._check_progress(finished)
        wanted = math.ceil(min(self._workers, left) / self._site.processes)
        try:
            entries = self._queue.jobs() if self._jobs else {}
            self._review(entries)
            self._top_up(wanted)
        except QueueError as error:
            if not self._submitted:
                raise PoolError(f"the first job was rejected: {error}") from None
            self._note_trouble(str(error), 1)
        else:
            self._report(entries)
        self._next_poll = time.monotonic() + self._site.poll_interval_s

    def close(self) -> None:
        try:
            self._ledger.cancel_all()
        except QueueError as error:
            say(f"Warning: {error}")

    def _check_progress(self, finished: int) -> None:
        arrivals = self._roll.arrivals
        if arrivals > self._arrivals_seen:
            self._arrivals_seen, self._trouble, self._next_submission = arrivals, 0, 0.0
        if finished != self._finished:
            self._finished, self._arrivals_at_progress = finished, arrivals
        if (count := arrivals - self._arrivals_at_progress) > IDLE_ARRIVALS * (self._workers + 2):
            raise PoolError(
                f"{count} workers have come and gone without finishing a task. Is the walltime "
                f"or the memory too small? Their logs are in {log_folder(self._site, self._folder)}"
            )

    def _review(self, entries: dict[str, Entry]) -> None:
        """Forget the jobs that have ended, and cancel those that are stuck."""
        now, present = time.monotonic(), set(self._roll.present.copy().values())
        failed, vanished, stuck = [], [], []
        for number, job in list(self._jobs.items()):
            state, _, reason = entries.get(number) or (State.ENDING, "", "")
            idle = state is State.RUNNING and job.worker not in present
            job.idle_since = (job.idle_since or now) if idle else None
            if state is State.HELD:
                failed.append(f"job {number} cannot start: {reason}")
            elif now - (job.idle_since or now) > self._site.connect_timeout_s:
                failed.append(
                    f"job {number} ran for {self._site.connect_timeout_s:g} s and did not connect "
                    f"to {self._address}. {self._log_tail(number)}"
                )
            elif state is not State.ENDING:
                continue
            elif job.worker in self._roll.ever:
                say(f"Job {number} has ended.")
            elif (tail := self._log_tail(number)) and not re.search("CANCELLED|signal SIG", tail):
                failed.append(f"job {number} ended before its worker connected. {tail}")
            else:
                vanished.append(
                    f"job {number} left the queue before its worker connected. "
                    + (
                        tail
                        or "It left no log: was it cancelled, or can nodes not write logs here?"
                    )
                )
            del self._jobs[number]
            if number in entries:
                stuck.append(number)
        if failed or vanished:
            self._note_trouble((failed or vanished)[-1], 3 if failed else 1)
        self._queue.cancel(stuck)

    def _note_trouble(self, cause: str, weight: int) -> None:
        self._trouble += weight
        waiting = self._jobs and weight == 1  # others may yet start; a failed start is no accident
        if self._trouble >= MAX_TROUBLE and not self._roll.present and not waiting:
            raise PoolError(f"no worker is running, and {cause}")
        delay = self._site.poll_interval_s * 2 ** min(self._trouble // 3, 10)
        self._next_submission = time.monotonic() + min(delay, MAX_RETRY_DELAY_S)
        if self._trouble & (self._trouble - 1) == 0 or weight > 1:  # ever more rarely
            say(f"Warning: {cause}")

    def _top_up(self, wanted: int) -> None:
        if time.monotonic() < self._next_submission:
            return
        for _ in range(min(wanted - len(self._jobs), MAX_SUBMISSIONS_AT_ONCE)):
            worker = f"{self._name}-{self._submitted + 1}-job"
            script = job_script(self._site, self._address, worker, self._keys)
            if script.prologue and not self._submitted:
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                with os.fdopen(os.open(self._folder / PROLOGUE_FILE, flags, 0o600), "w") as file:
                    file.write(script.prologue)
            number = self._queue.submit(script.text, self._name, self._folder)
            self._ledger.add(number)
            self._jobs[number] = _Job(worker)
            self._submitted += 1

    def _report(self, entries: dict[str, Entry]) -> None:
        ours = [entries.get(number) or Entry(State.WAITING, "", "") for number in self._jobs]
        reasons = Counter(each.reason for each in ours if each.state is State.WAITING)
        why = ", ".join(reason for reason in reasons if reason not in ("", "None"))
        text = (
            f"Jobs: {len(ours) - reasons.total()} running, {reasons.total()} waiting in the queue"
            f"{f' ({why})' if why else ''}. Workers connected: {len(self._roll.present)}."
        )
        now = time.monotonic()
        if text != self._last_report or (now >= self._next_report and not self._roll.present):
            self._last_report, self._next_report = text, now + REMINDER_INTERVAL_S
            say(text)

    def _log_tail(self, number: str) -> str:
        for path in log_folder(self._site, self._folder).glob(f"*-{number}.*err"):
            if lines := path.read_text(encoding="utf-8", errors="replace").strip().splitlines():
                tail = "\n".join(f"    {line[:300]}" for line in lines[-LOG_TAIL_LINES:])
                return f"Its log, {path}, ends:\n{tail}"
        return ""

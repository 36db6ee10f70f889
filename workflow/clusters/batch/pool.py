"""Workers in batch jobs, which are replaced as they end.

dask-jobqueue's clusters never look at the queue, so they hang when a job is rejected or dies
early, and do not reliably replace one that is cancelled. This pool submits and watches by itself.
"""

import contextlib
import math
import os
import re
import shlex
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from distributed import Client, Scheduler, SchedulerPlugin, Security

from workflow.clusters.batch.job_scripts import LOGS_LINK, job_script, worker_keys
from workflow.clusters.batch.ledger import PROLOGUE_FILE, Ledger
from workflow.clusters.batch.sites import Site
from workflow.clusters.pool import OPEN_PORTS, REMINDER_INTERVAL_S, Pool, PoolError
from workflow.clusters.systems.queues import Entry, QueueError, State
from workflow.progress import say

BURST = 20  # submissions at once, or a tenth of a larger pool's once a worker has come
SHORT_WAIT_S = 5.0  # between bursts of submissions, and before a look when something is amiss
FIRST_LOOK_S = 20.0  # if no worker has come by then, since a faulty profile fails at once
MAX_TROUBLE = 6  # in a row, with no worker at hand. A failed start counts 3, and anything else 1.
IDLE_DEPARTURES = 4  # for each worker that the jobs hold, while no task ends
MAX_RETRY_DELAY_S = 300.0
LOG_TAIL_LINES = 12


@dataclass
class _Job:
    worker: str  # the name of its worker, or the stem of its workers' names
    idle_since: float | None = None  # when it was first seen running without a worker
    start: str = ""  # the start to which that refers
    held_since: tuple[float, str] | None = None  # when it was first seen held, and for what reason


class _Roll(SchedulerPlugin):
    """The jobs' workers that are connected, and those that ever were."""

    def __init__(self) -> None:
        self.present: dict[str, str] = {}
        self.ever: set[str] = set()
        self.arrivals = self.departures = 0

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.present[worker] = re.sub(r"(?<=-job)-\d+$", "", str(scheduler.workers[worker].name))
        self.ever.add(self.present[worker])
        self.arrivals += 1

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: object) -> None:
        self.present.pop(worker, None)
        self.departures += 1


class BatchPool(Pool):
    """Keeps enough jobs in the queue, and ends the run with the cause if they are of no use."""

    def __init__(
        self,
        client: Client,
        scheduler: Scheduler,
        site: Site,
        security: Security | None,
        folder: Path,
        workers: int,
        root: Path,
    ) -> None:
        super().__init__(client)
        self._next_reminder = math.inf  # `_report` says more
        self._site, self._queue, self._folder = site, site.new_queue(), folder
        self._logs = site.log_folder(folder)
        self._workers, self._scheduler = workers, scheduler
        self._remedy = f"`mismatch clean {shlex.quote(str(root))}`"
        self._address = scheduler.contact_address or scheduler.address
        self._keys = worker_keys(security)
        with contextlib.suppress(OSError):  # it may be a folder that only the nodes have
            self._logs.mkdir(parents=True, exist_ok=True)
            if self._logs != folder:
                (folder / LOGS_LINK).symlink_to(self._logs)
        self._queue.locate()
        self._ledger = Ledger.begin(folder, self._queue)
        scheduler.add_plugin(roll := _Roll(), name="cw-mismatch-roll")
        self._roll = roll
        self._jobs: dict[str, _Job] = {}
        self._submitted = self._trouble = self._departures_seen = 0
        self._arrivals_seen = self._departures_at_progress = self._finished = 0
        self._failed_starts = self._dropped = 0  # since a worker last came, and in all
        self._next_submission = self._next_report = self._next_explanation = 0.0
        self._last_look = time.monotonic()
        self._haste_s = FIRST_LOOK_S  # the wait for the next look while workers are short
        self._last_report, self._wanted_jobs = "", 1

    def tend(self, *, finished: int, left: int) -> None:
        super().tend(finished=finished, left=left)
        self._check_progress(finished)
        wanted = min(self._workers, left)
        self._wanted_jobs = math.ceil(wanted / self._site.processes)
        try:
            if self._look_is_due(wanted):
                self._look()
            self._top_up(self._wanted_jobs)
        except QueueError as error:
            if not self._submitted:
                raise PoolError(f"the first job was rejected: {error}") from None
            self._note_trouble(str(error), 1)

    @property
    def _short_wait_s(self) -> float:
        return min(SHORT_WAIT_S, self._site.poll_interval_s)

    def close(self) -> None:
        """Cancel the jobs, even if the run is first interrupted while that is under way."""
        if self._submitted:
            say(f"Cancelling the jobs. If that is cut short, {self._remedy} finishes it.")
        stopping = isinstance(sys.exception(), KeyboardInterrupt)
        try:
            self._ledger.cancel_all()
        except QueueError as error:
            say(f"Warning: {error}")
        except KeyboardInterrupt:
            if not stopping:
                self.close()
            raise

    def _drop(self, addresses: list[str]) -> None:
        """Send away the workers that are out of reach, and replace them ever more slowly."""
        cause = f"the scheduler cannot reach the worker at {addresses[0]}. {OPEN_PORTS}"
        self._dropped += len(addresses)
        if self._dropped > min(self._workers, BURST) and not self.reach.reached:
            raise PoolError(f"no worker is of use: {cause}")
        say(f"Warning: {cause}. It is sent away.")
        for address in addresses:
            self.client.sync(
                self._scheduler.remove_worker, address, stimulus_id="out-of-reach", expected=True
            )
        delay_s = min(self._short_wait_s * 2 ** min(self._dropped, 10), MAX_RETRY_DELAY_S)
        self._next_submission = time.monotonic() + delay_s

    def _check_progress(self, finished: int) -> None:
        arrivals, departures = self._roll.arrivals, self._roll.departures
        if arrivals > self._arrivals_seen:
            if self._trouble:
                self._next_submission = 0.0
            if not self._departures_seen:
                self._haste_s = math.inf
            self._arrivals_seen, self._trouble, self._failed_starts = arrivals, 0, 0
        if finished != self._finished:
            self._finished, self._departures_at_progress = finished, departures
        places = math.ceil(self._workers / self._site.processes) * self._site.processes
        if (count := departures - self._departures_at_progress) > IDLE_DEPARTURES * (places + 2):
            raise PoolError(
                f"{count} workers have come and gone without finishing a task. Is the walltime "
                f"or the memory too small? Their logs are in {self._logs}"
            )

    def _look_is_due(self, wanted: int) -> bool:
        """Keep to the site's interval, unless something went wrong and most workers are missing."""
        if self._roll.departures > self._departures_seen:
            self._departures_seen, self._haste_s = self._roll.departures, SHORT_WAIT_S
        short = 2 * len(self._roll.present) <= wanted
        wait_s = min(self._site.poll_interval_s, self._haste_s if short else math.inf)
        return bool(self._jobs) and time.monotonic() >= self._last_look + wait_s

    def _look(self) -> None:
        self._haste_s = math.inf if self._haste_s >= FIRST_LOOK_S else 2 * self._haste_s
        try:
            entries = self._ledger.listing()
        finally:
            self._last_look = time.monotonic()
        self._check_not_astray()
        self._review(entries)
        self._report(entries)
        self._explain_wait(entries)

    def _check_not_astray(self) -> None:
        try:
            self._ledger.check_not_astray()
        except QueueError as error:
            raise PoolError(f"the run's jobs cannot be followed: {error}") from None

    def _review(self, entries: dict[str, Entry]) -> None:
        """Forget the jobs that have ended, and cancel those that are stuck."""
        now, present = time.monotonic(), set(self._roll.present.copy().values())
        over = {}
        for number, job in self._jobs.items():
            entry = entries.get(number) or Entry(State.GONE)
            if entry.state is not State.RUNNING or job.worker in present:
                job.idle_since = None
            elif job.idle_since is None or entry.start != job.start:
                job.idle_since, job.start = now, entry.start
            late = now - (job.idle_since or now) > self._site.connect_timeout_s
            if late or entry.state in (State.ENDING, State.GONE) or self._stays_held(job, entry):
                over[number] = entry
        self._queue.fetch_logs(over)
        causes = [self._cause(number, entry) for number, entry in over.items()]
        for number in over:
            del self._jobs[number]
        # If this fails the jobs stay on record, and are cancelled when the run ends.
        with contextlib.suppress(QueueError):
            self._queue.cancel([job for job, each in over.items() if each.state is not State.GONE])
        if any(causes):
            self._failed_starts += sum(map(bool, causes))
            weight, cause = max(filter(None, causes))
            self._note_trouble(cause, weight)

    def _stays_held(self, job: _Job, entry: Entry) -> bool:
        """A reason is final only once it has lasted: schedulers show some for a moment."""
        now = time.monotonic()
        if entry.state is not State.HELD:
            job.held_since = None
            return False
        if job.held_since is None or job.held_since[1] != entry.reason:
            job.held_since = now, entry.reason
        left_s = job.held_since[0] + min(entry.patience_s, self._site.connect_timeout_s) - now
        self._haste_s = min(self._haste_s, max(left_s, SHORT_WAIT_S))
        return left_s < 0

    def _cause(self, number: str, entry: Entry) -> tuple[int, str] | None:
        """Return how gravely a job has failed, and why. One that has done work may simply end."""
        worked = self._jobs[number].worker in self._roll.ever
        if entry.state is State.HELD:
            return 3, f"job {number} {'was stopped' if worked else 'cannot start'}: {entry.reason}"
        if entry.state is State.RUNNING:
            return 3, (
                f"job {number} ran for {self._site.connect_timeout_s:g} s and did not connect "
                f"to {self._address}. {self._log_tail(number)}"
            )
        reason = f" ({entry.reason})" if entry.reason else ""
        if worked:
            say(f"Job {number} has ended{reason}.")
            return None
        tail = self._log_tail(number)
        if tail and not re.search("CANCELLED|signal SIG", tail):
            return 3, f"job {number} ended{reason} before its worker connected. {tail}"
        return 1, f"job {number} left the queue{reason} before its worker connected. " + (
            tail or f"It left no log: was it cancelled, or can nodes not write in {self._logs}?"
        )

    def _note_trouble(self, cause: str, weight: int) -> None:
        self._trouble += weight
        waiting = self._jobs and weight == 1  # others may yet start; a failed start is no accident
        # In a large pool, the first few failures may be those of one bad node.
        few = self._jobs and self._failed_starts < min(self._wanted_jobs, BURST)
        if self._trouble >= MAX_TROUBLE and not (self._roll.present or waiting or few):
            raise PoolError(f"no worker is running, and {cause}")
        delay = min(self._short_wait_s * 2 ** min(self._trouble // 3, 10), MAX_RETRY_DELAY_S)
        self._next_submission = time.monotonic() + delay
        self._haste_s = delay + SHORT_WAIT_S
        if self._trouble & (self._trouble - 1) == 0 or weight > 1:  # ever more rarely
            say(f"Warning: {cause}")

    def _top_up(self, wanted: int) -> None:
        if time.monotonic() < self._next_submission or len(self._jobs) >= wanted:
            return
        burst = max(BURST, wanted // 10 if self._roll.present else 0)
        for _ in range(min(wanted - len(self._jobs), burst)):
            worker = f"{self._queue.name}-{self._submitted + 1}-job"
            script = job_script(self._site, self._address, worker, self._keys, self._folder)
            if script.prologue and not self._submitted:
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                with os.fdopen(os.open(self._folder / PROLOGUE_FILE, flags, 0o600), "w") as file:
                    file.write(script.prologue)
            if not self._submitted:
                say(
                    f"Jobs are being submitted under the name {self._queue.name}. If this run is "
                    f"killed, {self._remedy} cancels them."
                )
            number = self._queue.submit(script.text, self._folder)
            self._ledger.add(number)
            self._jobs[number] = _Job(worker)
            self._submitted += 1
            if self._ledger.astray:  # so that no more follow the first, if it is lost
                self._ledger.listing()
                self._check_not_astray()
        self._next_submission = time.monotonic() + self._short_wait_s

    def _report(self, entries: dict[str, Entry]) -> None:
        ours = [entries.get(number) or Entry(State.WAITING) for number in self._jobs]
        reasons = Counter(each.reason for each in ours if each.state is not State.RUNNING)
        why = ", ".join(filter(None, reasons))
        text = (
            f"Jobs: {len(ours) - reasons.total()} running, {reasons.total()} waiting in the queue"
            f"{f' ({why})' if why else ''}. Workers connected: {len(self._roll.present)}."
        )
        now = time.monotonic()
        if text != self._last_report or (now >= self._next_report and not self._roll.present):
            self._last_report, self._next_report = text, now + REMINDER_INTERVAL_S
            say(text)

    def _explain_wait(self, entries: dict[str, Entry]) -> None:
        """Warn of a job that fits no node. The run waits on, since a pool may gain nodes."""
        if self._roll.present or time.monotonic() < self._next_explanation:
            return
        waiting = [job for job in self._jobs if entries.get(job, Entry(State.GONE)).unmatched]
        if waiting:
            self._next_explanation = time.monotonic() + REMINDER_INTERVAL_S
            with contextlib.suppress(QueueError):
                if why := self._queue.explain(waiting[0]):
                    say(f"Warning: job {waiting[0]} cannot start as things are: {why}.")

    def _log_tail(self, number: str) -> str:
        """Quote the newest log with this id, since a site's log folder serves many runs."""
        with contextlib.suppress(OSError, ValueError):
            paths = self._logs.glob(f"*-{number.partition(';')[0]}.*err")
            path = max(paths, key=lambda each: each.stat().st_mtime)
            if lines := path.read_text(encoding="utf-8", errors="replace").strip().splitlines():
                tail = "\n".join(f"    {line[:300]}" for line in lines[-LOG_TAIL_LINES:])
                return f"Its log, {path}, ends:\n{tail}"
        return ""

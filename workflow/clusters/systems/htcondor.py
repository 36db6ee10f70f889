"""HTCondor, through the condor_* commands."""

import contextlib
import json
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from workflow.clusters.systems.condor_options import (
    removal_options,
    schedd_options,
    spools,
    submit_flags,
)
from workflow.clusters.systems.queues import Entry, Queue, QueueError, State, call

LOG_ATTRIBUTE = "MismatchLog"  # where a spooled job's standard error belongs
MAX_TAIL_BYTES = 65_536
TAILS_TIMEOUT_S = 15.0  # for all jobs together, since a firewall may stand before every node

_TAG = "MismatchRun"
_BATCH_NAME = r"(?im)^\s*(batch_name|(\+|MY\.)?JobBatchName)\s*="
_ATTRIBUTES = (
    *("ClusterId", "JobStatus", _TAG, "JobBatchName", "HoldReason", "HoldReasonCode"),
    *("LastRejMatchReason", "TransferringInput", "JobCurrentStartDate", "ExitCode"),
)
_STATES = {2: State.RUNNING, 3: State.ENDING, 4: State.ENDING, 5: State.HELD, 6: State.RUNNING}
_REMOVED, _COMPLETED, _SUSPENDED = 3, 4, 7
_HELD_ON_REQUEST = (1, 15)
_FACTORY_STOPPED, _FACTORY_REMOVED = (-1, 1), 3
_SPOOLING_INPUT = 16


@dataclass
class HTCondor(Queue):
    """Jobs bear the run's name in an attribute of their own, which leaves the batch name free."""

    _route: list[str] = field(default_factory=list, init=False)  # options that name the schedd

    system = "htcondor"
    commands = ("condor_submit", "condor_q", "condor_rm")

    def locate(self) -> None:
        self._route = schedd_options(self.submit_options)
        schedd = _schedd_at(self._route)
        pool = submit_flags(self.submit_options).get("pool") or _setting("COLLECTOR_HOST")
        self.place = {"schedd": schedd, "pool": pool}
        if {"-name", "-addr"}.isdisjoint(self._route) and _setting("SCHEDD_HOST"):  # it may change
            self._route += ["-name", schedd]
        route = schedd_options(self.cancel_options)
        if route and (other := _schedd_at(route)) != schedd:
            raise QueueError(
                f"cancel-command-extra names the schedd {other}, but jobs go to {schedd}"
            )

    def reach(self) -> None:
        self._route = schedd_options(self.submit_options)
        if not self.place:
            return
        schedd, pool = self.place["schedd"], self.place["pool"]
        same_pool = "-pool" in self._route or pool == _setting("COLLECTOR_HOST")
        with contextlib.suppress(QueueError):
            if same_pool and _schedd_at(self._route) == schedd:
                return
        elsewhere = pool and pool != _setting("COLLECTOR_HOST")
        self._route = ["-pool", re.split(r"[,\s]", pool)[0]] if elsewhere else []
        self._route += ["-name", schedd]
        try:
            _schedd_at(self._route)
        except QueueError as error:
            raise QueueError(f"they went to the schedd {schedd}, and {error}") from None

    def submit(self, script: str, folder: Path) -> str:
        (folder / "worker.sub").write_text(script, encoding="utf-8")
        return self.submit_tasks(folder / "worker.sub", folder)

    def submit_tasks(self, script: Path, folder: Path) -> str:
        text, name = script.read_text(encoding="utf-8"), str(script.relative_to(folder))
        options = [*self.submit_options, "-append", f'MY.{_TAG} = "{self.name}"']
        if "-name" not in schedd_options(options) and "-name" in self._route:
            options += self._route[-2:]
        if "batch-name" not in submit_flags(options) and not re.search(_BATCH_NAME, text):
            options = ["-batch-name", self.name, *options]
        answer = call(["condor_submit", *options, name], folder=folder).stdout
        if not (found := re.search(r"(?m)(?:submitted to cluster |^\*\* Proc |^)(\d+)\.", answer)):
            raise QueueError(f"there is no job id in the answer to a submission: {answer!r}")
        return found[1]

    def jobs(self, submitted: Sequence[str]) -> dict[str, Entry]:
        # A factory may have made none of its jobs yet, or be between two of them.
        factories = self._ads("ClusterId", ["ClusterId"], "-factory") if self.in_tasks else {}
        jobs = {str(job): Entry(State.WAITING) for job in factories}
        return jobs | {
            str(job): _entry(ad) for job, ad in self._ads("ClusterId", _ATTRIBUTES).items()
        }

    def tasks(self, submitted: Sequence[str]) -> dict[int, Entry]:
        """The factory is asked first, so that a task that it makes meanwhile is not missed."""
        tasks: dict[int, Entry] = {}
        counts = "JobMaterializeNextProcId", "TotalSubmitProcs"
        names = "ClusterId", "JobMaterializePaused", "JobMaterializePauseReason", *counts
        for ad in self._ads("ClusterId", names, "-factory").values():
            entry = Entry(State.WAITING)
            if ad.get("JobMaterializePaused") in _FACTORY_STOPPED:
                entry = Entry(State.HELD, ad.get("JobMaterializePauseReason") or "it is paused")
            if ad.get("JobMaterializePaused") != _FACTORY_REMOVED:
                tasks |= dict.fromkeys(range(*(ad.get(name) or 0 for name in counts)), entry)
        for number, ad in self._ads("ProcId", ["ProcId", *_ATTRIBUTES]).items():
            tasks[number] = entry = _entry(ad)
            if entry.state is State.HELD and ad.get("HoldReasonCode") not in _HELD_ON_REQUEST:
                tasks[number] = entry._replace(state=State.FAILED)
            elif ad.get("JobStatus") in (_REMOVED, _COMPLETED):  # nothing more comes back from it
                del tasks[number]
        return tasks

    def remove_tasks(self, numbers: Sequence[int]) -> None:
        for first in range(0, len(numbers), 1000):
            some = ",".join(map(str, numbers[first : first + 1000]))
            constraint = f"{self._ours()} && member(ProcId, {{{some}}})"
            call(["condor_rm", *self._route, "-constraint", constraint])

    def _ads(self, key: str, attributes: Sequence[str], *more: str) -> dict[int, dict[str, Any]]:
        """Return some attributes of the run's jobs, by one of them."""
        options = *more, "-constraint", self._ours(), "-json", "-attributes", ",".join(attributes)
        answer = call(["condor_q", *self._route, *options])
        if not answer.stdout.strip() and re.search("(?i)error|failed", answer.stderr):
            raise QueueError(f"condor_q failed: {answer.stderr.strip()}")
        try:
            return {int(ad[key]): ad for ad in json.loads(answer.stdout.strip() or "[]")}
        except (ValueError, TypeError, KeyError):
            raise QueueError(f"condor_q's answer cannot be read: {answer.stdout[:200]!r}") from None

    def cancel(self, ids: Sequence[str]) -> None:
        if not ids:
            return
        options = removal_options(self.cancel_options)
        command = ["condor_rm", *self._route, "-constraint", self._ours(ids)]
        call([*command, *(each for each in options if each != "-forcex")])
        if "-forcex" in options:  # it acts only on jobs that are already being removed
            with contextlib.suppress(QueueError):
                call([*command, *options])

    def explain(self, job: str) -> str:
        analysis = call(["condor_q", *self._route, "-better-analyze", job]).stdout
        sizes = "RequestCpus", "RequestMemory", "RequestDisk"
        if unmet := re.findall(r"(?m)^\[\d+\] +0 +(?:\d+ +)*([^\s\d[].*?) *$", analysis):
            asked = call(["condor_q", *self._route, job, "-af:l,", *sizes]).stdout.strip()
            if all(re.search("|".join(sizes), each) for each in unmet) and self._fits_a_machine(
                asked
            ):
                return ""  # its machines are only busy
            return f"no machine in the pool meets {', or '.join(unmet)} ({asked})"
        machines = re.search(r"Of (\d+) (?:machines|slots)", analysis)
        refusals = re.findall(r"(?m)^ +([1-9]\d*) (.*reject.*)", analysis)
        if machines and sum(int(count) for count, _ in refusals) >= int(machines[1]):
            return ", ".join([f"the pool has {machines[1]} machines", *map(" ".join, refusals)])
        return ""

    def _fits_a_machine(self, asked: str) -> bool:
        """The analysis counts only what is free of each machine, and not all that it has."""
        sizes = re.findall(r"Request(\w+) = (\d+)", asked)
        fits = " && ".join(f"TotalSlot{name} >= {size}" for name, size in sizes)
        pool = self._route[:2] if self._route[:1] == ["-pool"] else []
        return bool(
            sizes
            and call(["condor_status", *pool, "-constraint", fits, "-af", "Name"]).stdout.strip()
        )

    def fetch_logs(self, entries: Mapping[str, Entry]) -> None:
        """A spooled job's output waits at the schedd once it has ended, and before at its node."""
        if not entries or not spools(self.submit_options):
            return
        if ended := [job for job, entry in entries.items() if entry.state is State.ENDING]:
            completed = f"{self._ours(ended)} && JobStatus == {_COMPLETED}"
            with contextlib.suppress(QueueError):
                call(["condor_transfer_data", *self._route, "-constraint", completed])
        if running := [job for job, entry in entries.items() if entry.state is State.RUNNING]:
            with contextlib.suppress(QueueError):
                self._fetch_tails(running)

    def _fetch_tails(self, ids: list[str]) -> None:
        deadline = time.monotonic() + TAILS_TIMEOUT_S
        options = "-constraint", self._ours(ids), "-af:t", "ClusterId", "SUBMIT_Iwd", LOG_ATTRIBUTE
        listing = call(["condor_q", *self._route, *options]).stdout
        route = ["-name", self.place.get("schedd", "")] if "-addr" in self._route else self._route
        command = ["condor_tail", *route, "-stderr", "-no-stdout", "-maxbytes"]
        for job, folder, log in re.findall(r"(?m)^(\d+)\t(/.*)\t(.+)$", listing):
            if (left_s := deadline - time.monotonic()) > 0 and log != "undefined":
                with contextlib.suppress(QueueError, OSError):
                    tail = call([*command, str(MAX_TAIL_BYTES), f"{job}.0"], timeout_s=left_s)
                    Path(folder, log).write_text(tail.stdout + tail.stderr, encoding="utf-8")

    def _ours(self, ids: Sequence[str] = ()) -> str:
        """Return a constraint. Jobs of the first release have only the batch name."""
        named = f'({_TAG} =?= "{self.name}" || JobBatchName =?= "{self.name}")'
        return f"{named} && member(ClusterId, {{{','.join(ids)}}})" if ids else named


def _entry(ad: dict[str, Any]) -> Entry:
    """Read a job's attributes, any of which may be missing or null."""
    status, start = ad.get("JobStatus") or 0, str(ad.get("JobCurrentStartDate") or "")
    state = _STATES.get(status, State.WAITING)
    if state is State.HELD and ad.get("HoldReasonCode") == _SPOOLING_INPUT:
        return Entry(State.WAITING, "spooling input")
    if state is State.RUNNING and ad.get("TransferringInput"):
        return Entry(State.WAITING, "transferring input", start)
    if status == _SUSPENDED:
        return Entry(State.WAITING, "suspended", start)
    if state is State.HELD:
        return Entry(state, str(ad.get("HoldReason") or "it is held, with no reason given"))
    if state is State.WAITING:
        reason = str(ad.get("LastRejMatchReason") or "").strip()
        return Entry(state, reason, unmatched=bool(reason))
    code = ad.get("ExitCode") if status == _COMPLETED else None
    return Entry(state, "" if code is None else f"exit status {code}", start)


def _schedd_at(route: list[str]) -> str:
    """Return the name of the schedd that answers. Its heading is there even with no jobs."""
    answer = call(["condor_q", *route, "-totals", "-constraint", "false"])
    if not (found := re.search(r"(?m)^-- (?:Schedd|Submitter): (\S+) :", answer.stdout)):
        raise QueueError(f"condor_q names no schedd: {(answer.stderr + answer.stdout).strip()}")
    return found[1]


def _setting(name: str) -> str:
    try:
        return call(["condor_config_val", name]).stdout.strip()
    except QueueError:  # it is not defined
        return ""

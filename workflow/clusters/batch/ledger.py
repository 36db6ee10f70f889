"""The record of a run's batch jobs, by which they are cancelled even after kill -9."""

import json
import os
import time
from pathlib import Path
from typing import Any

from workflow.clusters.locks import logs_folder
from workflow.clusters.systems.htcondor import HTCondor
from workflow.clusters.systems.queues import Entry, Queue, QueueError, State
from workflow.clusters.systems.slurm import Slurm
from workflow.progress import say

QUEUES: dict[str, type[Queue]] = {"slurm": Slurm, "htcondor": HTCondor}
PROLOGUE_FILE = "prologue.sh"
PAUSES_S = (1, 2, 4, 8)  # before each look at whether cancelled jobs have left
_FILE = "open-jobs.jsonl"


class Ledger:
    """A file that exists until a run's jobs are known to be gone.

    Its first line says how to reach them, and each of the others holds an id.

    Attributes
    ----------
    astray
        Whether a job was submitted with the user's options, and none has yet been seen where we
        look. They may send jobs elsewhere, so an empty listing then proves nothing.
    """

    def __init__(self, path: Path, queue: Queue, ids: list[str], *, astray: bool = False) -> None:
        self.path, self._queue, self.ids, self.astray = path, queue, ids, astray

    @classmethod
    def begin(cls, folder: Path, queue: Queue) -> "Ledger":
        ledger = cls(folder / _FILE, queue, [])
        options = {"submit_options": queue.submit_options, "cancel_options": queue.cancel_options}
        tasks = {"in_tasks": True} if queue.in_tasks else {}
        where = {"place": queue.place, "folder": str(folder)}
        ledger._append(
            {"queue": {"system": queue.system, **options, **tasks}, "name": queue.name, **where}
        )
        return ledger

    def add(self, job: str) -> None:
        self.astray |= bool(self._queue.submit_options and not self.ids)
        self.ids.append(job)
        self._append({"job": job, "astray": self.astray})

    def listing(self) -> dict[str, Entry]:
        """Return the run's jobs that the scheduler knows of."""
        entries = self._queue.jobs(self.ids)
        if entries and self.astray:
            self.astray = False
            self._append({"job": self.ids[-1], "astray": False})
        return entries

    def tasks(self) -> dict[int, Entry]:
        """Return the tasks that have yet to end, of a submission by another process."""
        self._queue.reach()
        if self.astray:
            self.listing()
            self.check_not_astray()
        return self._queue.tasks(self.ids)

    def remove_tasks(self, numbers: list[int]) -> None:
        self._queue.remove_tasks(numbers)

    def check_not_astray(self) -> None:
        """Raise if the last listing had none of the jobs, nor any before it."""
        if self.astray:
            raise QueueError(
                f"{self._queue.commands[1]} has never listed them, so the options "
                f"{' '.join(self._queue.submit_options)} may have sent them to another scheduler"
            )

    def cancel_all(self, *, reach: bool = False) -> list[str]:
        """Cancel the run's jobs that are still there, and return their ids.

        The run's name even finds a job whose driver was killed between submitting and recording it.
        `reach` is for a record that another process wrote.
        """
        try:
            if reach:
                self._queue.reach()
            cancelled, gone = self._empty_queue()
        except QueueError as error:
            raise QueueError(
                f"jobs named {self._queue.name} may still be queued (ids {_some(self.ids)}): "
                f"{error}. Their record is kept. Run `mismatch clean` on the store where they were "
                f"submitted, or if you know that they are gone, delete {self.path}"
            ) from None
        finally:
            self.path.with_name(PROLOGUE_FILE).unlink(missing_ok=True)  # it holds the run's keys
        if reach and self.ids and not self._queue.place and not cancelled:
            say(
                f"No job named {self._queue.name} is here, but their record does not say where "
                f"they were submitted. If it was here, delete {self.path}"
            )
        elif gone:
            self.path.unlink(missing_ok=True)
        return cancelled

    def _empty_queue(self) -> tuple[list[str], bool]:
        """Return the jobs that were cancelled, and whether all have been seen to leave."""
        cancelled: list[str] = []
        refusal = "they are still there after being cancelled"
        for pause_s in (*PAUSES_S, None):
            listed = self.listing()
            self.check_not_astray()
            left = {job: entry for job, entry in listed.items() if entry.state is not State.GONE}
            if not left or pause_s is None:
                break
            self._queue.fetch_logs({job: left[job] for job in left if job not in cancelled})
            cancelled += [job for job in left if job not in cancelled]
            try:
                self._queue.cancel(list(left))
            except QueueError as error:  # which is no matter if the jobs have just ended
                refusal = str(error)
            time.sleep(pause_s)
        if any(entry.state is not State.ENDING for entry in left.values()):
            raise QueueError(refusal)
        return cancelled, not left

    def _append(self, entry: dict[str, object]) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")


def cancel_leftover_jobs(root: Path) -> int:
    """Cancel the jobs of a store's earlier runs, and return how many. The caller holds its lock."""
    return cancel_recorded_jobs(logs_folder(root))


def open_ledger(folder: Path) -> Ledger | None:
    """Return the ledger of one run's folder, if it has jobs to answer for."""
    return _read(folder / _FILE) if (folder / _FILE).exists() else None


def cancel_recorded_jobs(runs: Path) -> int:
    """Cancel the jobs of all the runs whose folders are in `runs`, and return how many."""
    ids, errors = [], []
    for path in sorted(runs.glob(f"*/{_FILE}")):
        try:
            if ledger := _read(path):
                ids += ledger.cancel_all(reach=True)
        except QueueError as error:
            errors.append(str(error))
    if ids:
        say(f"Cancelled the jobs that an earlier run left: {_some(ids)}")
    if errors:
        raise QueueError("\n".join(errors))
    return len(ids)


def _some(ids: list[str]) -> str:
    return " ".join(ids[:20]) + f" and {len(ids) - 20} more" * (len(ids) > 20)


def _read(path: Path) -> Ledger | None:
    """Return a ledger, unless it has no jobs to answer for."""
    try:
        lines: list[dict[str, Any]] = list(map(json.loads, path.read_bytes().split(b"\n")[:-1]))
        if not lines:  # its driver was killed before it could submit
            path.unlink()
            return None
        head, options = lines[0], dict(lines[0]["queue"])
        queue = QUEUES[options.pop("system")](head["name"], place=head.get("place", {}), **options)
        ids = list(dict.fromkeys(each["job"] for each in lines[1:]))
    except (ValueError, KeyError, TypeError) as error:
        raise QueueError(
            f"the record of jobs in {path} is damaged ({error}). Cancel them, and delete it"
        ) from None
    original = Path(head.get("folder", path.parent), _FILE)
    if os.access(original, os.F_OK) and not original.samefile(path):
        return None  # this store is a copy, and the first one's run may well be going on
    return Ledger(path, queue, ids, astray=lines[-1].get("astray", False))

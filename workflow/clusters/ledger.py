"""The record of a run's batch jobs, by which they are cancelled even after kill -9."""

import json
import os
from dataclasses import asdict
from pathlib import Path

from workflow.clusters.queues import Queue, QueueError
from workflow.progress import say

PROLOGUE_FILE = "prologue.sh"
_FILE = "open-jobs.jsonl"


def logs_folder(root: Path) -> Path:
    """Return where each run gets a folder: beside the store, or in it if nothing else is ours."""
    root = root.resolve()
    beside = root.parent / f"{root.name}.logs"
    return beside if beside.exists() or os.access(root.parent, os.W_OK) else root / "logs"


class Ledger:
    """A file that exists while a run may have jobs. Its first line says how to reach them."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @classmethod
    def begin(cls, folder: Path, queue: Queue, name: str) -> "Ledger":
        ledger = cls(folder / _FILE)
        ledger._append({"queue": asdict(queue), "name": name})
        return ledger

    def add(self, job: str) -> None:
        self._append({"job": job})

    def cancel_all(self) -> list[str]:
        """Cancel the run's jobs that are still there, close the ledger, and return their ids.

        Ids are reused, so a job must also bear the run's unique name. That name even finds a job
        whose driver was killed between submitting and recording it.
        """
        whole_lines = self._path.read_text(encoding="utf-8").split("\n")[:-1]
        ids = []
        if whole_lines:
            head, *jobs = map(json.loads, whole_lines)
            queue = Queue(**head["queue"])
            try:
                ids = [job for job, entry in queue.jobs().items() if entry.name == head["name"]]
                _cancel(queue, ids)
            except QueueError as error:
                recorded = " ".join(each["job"] for each in jobs)
                raise QueueError(
                    f"jobs named {head['name']} may still be queued (ids {recorded}): {error}. "
                    "Run `mismatch clean` on the store where the batch system answers"
                ) from None
        self._path.with_name(PROLOGUE_FILE).unlink(missing_ok=True)  # it holds the run's keys
        self._path.unlink()
        return ids

    def _append(self, entry: dict[str, object]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")


def cancel_leftover_jobs(root: Path) -> int:
    """Cancel the jobs of a store's earlier runs, and return how many. The caller holds its lock."""
    paths = sorted(logs_folder(root).glob(f"*/{_FILE}"))
    ids = [job for path in paths for job in Ledger(path).cancel_all()]
    if ids:
        say(f"Cancelled the jobs that an earlier run left: {' '.join(ids)}")
    return len(ids)


def _cancel(queue: Queue, ids: list[str]) -> None:
    try:
        queue.cancel(ids)
    except QueueError:
        if any(job in ids for job in queue.jobs()):  # and not that one of them had just ended
            raise

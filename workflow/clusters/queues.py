"""Talking to SLURM and HTCondor through their commands. No shell is involved."""

import enum
import itertools
import json
import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from workflow.errors import RunError

COMMAND_TIMEOUT_S = 120


class QueueError(RunError):
    """A command of the batch system failed. The text quotes what it said."""


class State(enum.Enum):
    WAITING = enum.auto()
    RUNNING = enum.auto()
    HELD = enum.auto()  # it will never start by itself
    ENDING = enum.auto()


class Entry(NamedTuple):
    """A job as the queue shows it."""

    state: State
    name: str
    reason: str


@dataclass(frozen=True)
class Queue:
    """A batch system. `submit_options` and `cancel_options` go on those commands' lines."""

    system: str
    submit_options: Sequence[str] = ()
    cancel_options: Sequence[str] = ()

    def submit(self, script: str, name: str, folder: Path) -> str:
        """Submit a job from `folder`, and return its id."""
        if self.system == "slurm":  # by standard input, so that the script's keys touch no disk
            answer = _call(["sbatch", f"--job-name={name}", *self.submit_options], folder, script)
            found = re.search(r"(?m)^(?:Submitted batch job )?(\d+)\b", answer)
        else:
            (folder / "worker.sub").write_text(script, encoding="utf-8")
            command = ["condor_submit", "-batch-name", name, *self.submit_options, "worker.sub"]
            found = re.search(r"submitted to cluster (\d+)", answer := _call(command, folder))
        if not found:
            raise QueueError(f"there is no job id in the answer to a submission: {answer!r}")
        return found[1]

    def jobs(self) -> dict[str, Entry]:
        """Return this user's jobs by id."""
        return self._slurm_jobs() if self.system == "slurm" else self._condor_jobs()

    def cancel(self, ids: list[str]) -> None:
        if ids:
            _call(
                ["scancel" if self.system == "slurm" else "condor_rm", *self.cancel_options, *ids]
            )

    def _slurm_jobs(self) -> dict[str, Entry]:
        listing = _call(
            ["squeue", "--noheader", "--all", f"--user={os.getuid()}", "-o", "%i|%T|%r|%j"]
        )
        jobs = {}
        for job, state, reason, name in re.findall(r"(?m)^(\d+)\|(\w+)\|(.*?)\|(.*)$", listing):
            if state == "PENDING" and _NEVER_STARTS.search(reason):
                jobs[job] = Entry(State.HELD, name, reason)
            else:
                jobs[job] = Entry(_SLURM_STATES.get(state, State.WAITING), name, reason)
        return jobs

    def _condor_jobs(self) -> dict[str, Entry]:
        schedd = [
            word
            for flag, value in itertools.pairwise(self.submit_options)
            if flag in ("-name", "-remote", "-pool")
            for word in (flag.replace("-remote", "-name"), value)
        ]
        attributes = "ClusterId,JobStatus,JobBatchName,HoldReason,HoldReasonCode"
        listing = _call(["condor_q", *schedd, "-json", "-attributes", attributes])
        try:
            ads = json.loads(listing.strip() or "[]")
        except ValueError:
            raise QueueError(f"condor_q did not answer in JSON: {listing[:200]!r}") from None
        return {
            str(ad["ClusterId"]): Entry(
                State.WAITING
                if ad.get("HoldReasonCode") == _SPOOLING_INPUT
                else _CONDOR_STATES.get(ad["JobStatus"], State.WAITING),
                ad.get("JobBatchName", ""),
                ad.get("HoldReason", ""),
            )
            for ad in ads
        }


_SLURM_STATES = {"RUNNING": State.RUNNING, "COMPLETING": State.ENDING}
# A request that exceeds a limit on single jobs is accepted, and then waits for ever.
_NEVER_STARTS = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|Invalid(Account|QOS)|BadConstraints|PerJob|"
    r"launch.failed"
)
_CONDOR_STATES = {
    2: State.RUNNING,
    3: State.ENDING,
    4: State.ENDING,
    5: State.HELD,
    6: State.ENDING,
}
_SPOOLING_INPUT = 16


def _call(command: list[str], folder: Path | None = None, text: str = "") -> str:
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=COMMAND_TIMEOUT_S,
            start_new_session=True,  # Ctrl-C must not cut a cancellation short
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueError(f"{command[0]} could not be run: {error}") from None
    if result.returncode:
        raise QueueError(f"{command[0]} failed: {(result.stderr + result.stdout).strip()}")
    return result.stdout

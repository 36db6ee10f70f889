"""What every batch system is asked, through its commands. No shell is involved."""

import abc
import enum
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple

from workflow.errors import RunError

COMMAND_TIMEOUT_S = 120.0


class QueueError(RunError):
    """A command of the batch system failed. The text quotes what it said."""


class State(enum.Enum):
    WAITING = enum.auto()  # for a node, or for its input files
    RUNNING = enum.auto()
    HELD = enum.auto()  # it will never start by itself, if its reason lasts
    FAILED = enum.auto()  # a task that is held for a fault, and can only be submitted afresh
    ENDING = enum.auto()  # it has stopped, but is still in the queue
    GONE = enum.auto()


class Entry(NamedTuple):
    """A job as the queue shows it."""

    state: State
    reason: str = ""
    start: str = ""  # changes when the job is started afresh
    unmatched: bool = False  # no node was found for it, and `explain` may say why
    patience_s: float = 10.0  # how long a reason to be held must last


@dataclass
class Queue(abc.ABC):
    """One run's jobs at one scheduler.

    Ids are reused, and each scheduler has its own. So an id alone never selects a job: every
    listing and cancellation also demands the run's unique name.

    Attributes
    ----------
    submit_options, cancel_options
        The user's additions to those commands' lines.
    place
        What identifies the scheduler that takes the jobs. It is empty if that is not known, as
        in the first release's records.
    in_tasks
        Whether the run is one submission of many numbered tasks, and not a job for each worker.
    """

    name: str
    submit_options: Sequence[str] = ()
    cancel_options: Sequence[str] = ()
    place: dict[str, str] = field(default_factory=dict)
    in_tasks: bool = False

    system: ClassVar[str]
    commands: ClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def locate(self) -> None:
        """Find which scheduler would take a job now, and keep to it."""

    @abc.abstractmethod
    def reach(self) -> None:
        """Direct commands to the scheduler in `place`, from another process or machine."""

    @abc.abstractmethod
    def submit(self, script: str, folder: Path) -> str:
        """Submit a job from `folder`, and return its id."""

    @abc.abstractmethod
    def jobs(self, submitted: Sequence[str]) -> dict[str, Entry]:
        """Return the run's jobs by id, among them any that are missing from `submitted`."""

    @abc.abstractmethod
    def cancel(self, ids: Sequence[str]) -> None:
        """Cancel these jobs, if they are the run's. It may fail for one that has just ended."""

    @abc.abstractmethod
    def submit_tasks(self, script: Path, folder: Path) -> str:
        """Submit a file that describes many tasks from `folder`, and return their common id."""

    @abc.abstractmethod
    def tasks(self, submitted: Sequence[str]) -> dict[int, Entry]:
        """Return the tasks that have yet to end, by their numbers."""

    def remove_tasks(self, numbers: Sequence[int]) -> None:
        """Take tasks that have `FAILED` out of the queue, in a system that keeps such."""
        return

    def rehearse(self, script: str) -> str:
        """Raise if the scheduler says that it could never run such a job. Return any warning.

        Nothing is submitted.
        """
        return ""

    def explain(self, job: str) -> str:
        """Say why a waiting job fits no node, if that is so and the listing does not tell."""
        return ""

    def fetch_logs(self, entries: Mapping[str, Entry]) -> None:
        """Bring home any logs that the scheduler holds back, as far as that can be done."""
        return


def call(
    command: Sequence[str],
    *,
    folder: Path | None = None,
    text: str = "",
    environment: Mapping[str, str] | None = None,
    timeout_s: float = COMMAND_TIMEOUT_S,
) -> subprocess.CompletedProcess[str]:
    """Run a command that must succeed."""
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout_s,
            start_new_session=True,  # Ctrl-C must not cut a cancellation short
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise QueueError(f"{command[0]} did not answer within {timeout_s:g} s") from None
    except OSError as error:
        raise QueueError(f"{command[0]} could not be run: {error}") from None
    if result.returncode:
        raise QueueError(f"{command[0]} failed: {(result.stderr + result.stdout).strip()}")
    return result

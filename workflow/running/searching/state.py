"""The record of how far a search is, and its words."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from workflow.running.jobs import numbers_text

CAUSES_SHOWN = 5


@dataclass(frozen=True)
class SearchState:
    """How far a plan's jobs are, and what one call did about it.

    Attributes
    ----------
    jobs, finished
        How many jobs there are, and how many now have a sound result.
    queued
        Those that a batch system already had, waiting or running.
    started
        Those that this call ran or submitted, or that a dry run would have.
    failures
        Why each job that was tried before has no sound result.
    scripts
        For a dry run, what would be run or submitted.
    """

    jobs: int
    finished: int
    queued: int
    started: int
    failures: dict[int, str]
    scripts: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        """Whether every job has a sound result."""
        return self.finished == self.jobs


def state_object(state: SearchState) -> dict[str, Any]:
    """Return what `search --json` prints."""
    return asdict(state) | {"complete": state.complete}


def state_rows(state: SearchState) -> dict[str, str]:
    """Put a state into words."""
    then = "`mismatch collect` reads the results"
    if not state.complete:
        then = "the same command " + (
            "without --dry-run" if state.scripts else "says how far it is"
        )
    return {
        "Finished": f"{state.finished:,} of {state.jobs:,} jobs",
        "Already queued": f"{state.queued:,}",
        "Would start" if state.scripts else "Started": f"{state.started:,}",
        "Next": then,
    }


def cause_lines(causes: dict[int, str]) -> list[str]:
    """Quote the commonest causes, each once."""
    jobs = defaultdict(list)
    for job, cause in sorted(causes.items()):
        jobs[cause].append(job)
    commonest = sorted(jobs, key=lambda cause: -len(jobs[cause]))
    lines = [f"  {numbers_text(jobs[cause])}: {cause}" for cause in commonest[:CAUSES_SHOWN]]
    if others := sorted(job for cause in commonest[CAUSES_SHOWN:] for job in jobs[cause]):
        lines.append(f"  {numbers_text(others)}: other causes, which the logs in submissions/ give")
    return lines

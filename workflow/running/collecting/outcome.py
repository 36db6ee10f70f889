"""The record of what a search found, and its words."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from workflow.running.jobs import numbers_text
from workflow.running.results.toplists import Columns

MISSING_NAMED = 5
GAUSSIAN = (
    "The limits assume Gaussian noise. They come from our simulation, and not from injections into "
    "these data, so do not trust them in a disturbed band."
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a plan's jobs have found so far, beside what the plan promised.

    Attributes
    ----------
    jobs, finished
        How many jobs there are, and how many have a sound result.
    missing, damaged
        The jobs with no result, and the fault of each result that is truncated, corrupt or foreign.
    outliers, unmarked_outliers, expected_outliers
        The peaks over `threshold`, those with no mark, and those that Gaussian noise would give in
        the whole search. A folder of format 1 does not say the last.
    core_hours, planned_core_hours
        The finished jobs' CPU time as Weave counts it, which leaves out its start-up, and the same
        as planned for all jobs.
    memory_bytes, planned_memory_bytes
        The largest job's peak memory.
    h0, planned_h0, depth, planned_depth
        Medians over the bands that have a limit, or None. The plan's are for its threshold.
    outlier_table, limit_table
        The columns of outliers.csv and limits.csv, as arrays by name.
    """

    jobs: int
    finished: int
    missing: tuple[int, ...]
    damaged: dict[int, str]
    threshold: float
    confidence: float
    outliers: int
    unmarked_outliers: int
    expected_outliers: float | None
    core_hours: float
    planned_core_hours: float
    memory_bytes: float
    planned_memory_bytes: float
    h0: float | None
    planned_h0: float | None
    depth: float | None
    planned_depth: float
    notes: tuple[str, ...]
    page: Path
    outlier_table: Columns
    limit_table: Columns

    @property
    def complete(self) -> bool:
        """Whether every job has a sound result."""
        return self.finished == self.jobs


def outcome_object(outcome: Outcome) -> dict[str, Any]:
    """Return what `collect --json` prints."""
    facts = {x.name: getattr(outcome, x.name) for x in fields(outcome) if "table" not in x.name}
    damaged = [
        {"job": job, "file": f"results/job-{job}.fits", "fault": fault}
        for job, fault in outcome.damaged.items()
    ]
    return facts | {"complete": outcome.complete, "damaged": damaged, "page": str(outcome.page)}


def comparison(outcome: Outcome) -> dict[str, tuple[str, str]]:
    """Put each promise and its outcome into words."""

    def shown(value: float | None, unit: str = "") -> str:
        if value is None:
            return "not known"
        return (f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}") + unit

    marks, so_far = outcome.limit_table["marks"], "" if outcome.complete else " so far"
    return {
        "Jobs": (f"{outcome.jobs:,}", f"{outcome.finished:,} finished"),
        "Core-hours": (shown(outcome.planned_core_hours), shown(outcome.core_hours, so_far)),
        "Memory": (
            shown(outcome.planned_memory_bytes / 1e9, " GB"),
            shown(outcome.memory_bytes / 1e9 or None, " GB"),
        ),
        "Outliers": (
            shown(outcome.expected_outliers, " in noise"),
            f"{outcome.outliers:,}{so_far}, of which {outcome.unmarked_outliers:,} unmarked",
        ),
        "Depth": (shown(outcome.planned_depth), shown(outcome.depth)),
        "h0": (shown(outcome.planned_h0), shown(outcome.h0)),
        "Bands": (f"{len(marks):,}", f"{np.count_nonzero(marks == ''):,} unmarked"),
    }


def fault_lines(outcome: Outcome, most: int = 50) -> list[str]:
    """Name the results that are missing or damaged."""
    lines = [f"results/job-{job}.fits is {fault}" for job, fault in outcome.damaged.items()]
    if len(lines) > most:
        lines[most:] = [f"{len(lines) - most:,} more are damaged, which --json lists"]
    lines += [f"results/job-{job}.fits is missing" for job in outcome.missing[:MISSING_NAMED]]
    if rest := outcome.missing[MISSING_NAMED:]:
        lines.append(f"Also missing: {numbers_text(rest)}")
    return lines

"""Collecting a search, from its results to its tables and page."""

import csv
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore.arrays import Array
from workflow.errors import InputError
from workflow.planning.result import Plan
from workflow.progress import stage
from workflow.running.collecting.limits import limits_of
from workflow.running.collecting.lines import LineFiles, read_lines
from workflow.running.collecting.memo import Memo
from workflow.running.collecting.noise import noise_of
from workflow.running.collecting.outcome import GAUSSIAN, Outcome
from workflow.running.collecting.outliers import outliers_of
from workflow.running.collecting.page import PAGE, write_page
from workflow.running.jobs import RESULTS, Jobs, numbers_text, written_whole
from workflow.running.results.survey import Survey, survey
from workflow.running.results.toplists import Columns

ROWS_AT_ONCE = 10_000


def collect_results(jobs: Jobs, files: LineFiles, sfts: str | os.PathLike[str] | None) -> Outcome:
    """Do the work of `workflow.collect`."""
    plan, given = jobs.plan, read_lines(files)
    if not os.access(jobs.folder, os.W_OK):
        raise InputError(f"cannot write the tables and the page in {jobs.folder}")
    lines = {name: own for name, own in given.items() if name in plan.setup.detectors}
    with threadpool_limits(1, user_api="blas"):
        memo = Memo(jobs)
        noise = noise_of(plan, sfts, memo)
        found = survey(jobs)
        with stage("Gathering the peaks"):
            outliers = outliers_of(plan, found, lines)
        limits = limits_of(jobs, found, outliers, lines, noise, memo)

    notes = GAUSSIAN, noise.source, *_notes(plan, found, given)
    outcome = _outcome(plan, found, outliers, limits, notes)
    with stage("Writing the tables and the page"):
        _write_table(jobs.folder / "outliers.csv", outliers)
        _write_table(jobs.folder / "limits.csv", limits)
        write_page(plan, outcome)
    return outcome


def _outcome(
    plan: Plan, found: Survey, outliers: Columns, limits: Columns, notes: tuple[str, ...]
) -> Outcome:
    def median(values: Array) -> float | None:
        known = values[np.isfinite(values) & np.isfinite(limits["depth"])]
        return float(np.median(known)) if len(known) else None

    lacking = np.flatnonzero(~found.finished).tolist()
    return Outcome(
        jobs=plan.cost.jobs,
        finished=plan.cost.jobs - len(lacking),
        missing=tuple(job for job in lacking if job not in found.faults),
        damaged=found.faults,
        threshold=plan.threshold,
        confidence=plan.confidence,
        outliers=len(outliers["job"]),
        unmarked_outliers=int(np.count_nonzero(outliers["marks"] == "")),
        expected_outliers=plan.expected_outliers,
        core_hours=float(found.summaries["cpu_s"].sum() / 3600),
        planned_core_hours=plan.cost.core_hours,
        memory_bytes=float(found.summaries["memory_bytes"].max()),
        planned_memory_bytes=plan.cost.memory_bytes,
        h0=median(limits["h0"]),
        planned_h0=median(limits["planned_h0"]) or plan.h0,
        depth=median(limits["depth"]),
        planned_depth=plan.depth,
        notes=notes,
        page=plan.folder / PAGE,
        outlier_table=outliers,
        limit_table=limits,
    )


def _notes(plan: Plan, found: Survey, lines: dict[str, Array]) -> Iterator[str]:
    detectors = plan.setup.detectors
    if unlisted := [name for name in detectors if name not in lines]:
        yield f"No list of lines was given for {', '.join(unlisted)}, so theirs are not marked."
    if unused := [name for name in lines if name not in detectors]:
        yield f"The plan does not use {', '.join(unused)}, so those lines mark nothing."
    if len(detectors) > 1 and found.peaks:
        owners = found.peaks["job"]
        own = [found.peaks.get(f"mean2F_{detectors[0]}{x}", owners * np.nan) for x in ("", "_rec")]
        if len(blind := np.unique(owners[np.isnan(own).all(axis=0)])):
            yield (
                f"The results of {numbers_text(blind.tolist())} lack each detector's own 2F, so "
                "their outliers cannot be marked as seen in one detector only."
            )
    if full := np.flatnonzero(found.summaries["full"]).tolist():
        yield f"The toplist is full in {numbers_text(full)}, so weaker peaks there may be lost."
    if simulated := np.flatnonzero(found.summaries["simulated"]).tolist():
        yield f"Weave itself made the noise or added signals in {numbers_text(simulated)}."
    if found.strays:
        more = f" and {len(found.strays) - 5:,} more" * (len(found.strays) > 5)
        yield f"Left out, as foreign to the plan's jobs: {', '.join(found.strays[:5])}{more}."
    if not found.finished.any() and any((plan.folder / RESULTS).glob("rehearsal-*.fits")):
        yield "The results of a rehearsal in simulated noise are not collected."


def _write_table(path: Path, table: Columns) -> None:
    """Each number gets the fewest digits that give it back exactly."""
    with written_whole(path) as file:
        writer = csv.writer(file)
        writer.writerow(table)
        for first in range(0, len(table["marks"]), ROWS_AT_ONCE):
            cells = (x[first : first + ROWS_AT_ONCE].astype(str).tolist() for x in table.values())
            writer.writerows(zip(*cells, strict=True))

"""What the rest of a campaign will cost in time, disk space and inodes."""

import math
import os
import time
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from mmcore.fstat import BATCH_SEGMENTS, BLOCK_TRIALS, Kernel
from mmcore.geometry import Geometry
from mmcore.segments import paper_setup
from mmcore.trials import Search, run_trials
from workflow import schema
from workflow.campaign import Case
from workflow.errors import InputError
from workflow.survey import Survey

FILE_OVERHEAD_BYTES = 4096
SMALL_FILES = 300  # metadata, the summary and the fits
TIMED_CASES = 12
MAX_TIMING_SECONDS = 2.0


@dataclass(frozen=True)
class Footprint:
    """Upper bounds on what a run adds to the disk. They ignore compression."""

    bytes: int
    inodes: int


def relative_cost(case: Case) -> float:
    """Return roughly how a trial's time varies: a fixed part, and one that counts the nodes."""
    nodes = case.t_coh_days * (1 + 0.25 * math.sqrt(case.coh_max))
    return (case.n_segments + 4) * (6 + nodes) * (1 if case.coh_max else 0.45)


def core_hours(state: Survey) -> float:
    """Estimate the kernel's time for the pending trials, by timing a few cases on this machine."""
    cases = state.store.campaign.grid.cases()
    costs = list(map(relative_cost, cases))
    work = sum(sum(costs[chunk.cases]) * len(trials) for chunk, trials in state.pending())
    seconds = timed_work = 0.0
    with threadpool_limits(1, user_api="blas"):
        for index in range(TIMED_CASES):
            # Golden-ratio steps spread the sample over every axis of the grid.
            case = _shortened(cases[int(index * 0.618034 % 1 * len(cases))])
            seconds += _time_block(case)
            timed_work += relative_cost(case) * BLOCK_TRIALS
            if seconds > MAX_TIMING_SECONDS:
                break
    return work * seconds / timed_work / 3600


def footprint(state: Survey) -> Footprint:
    """Add up what the pending chunks and the summary will write."""
    store = state.store
    kinds = map(schema.trial_shape_and_type, schema.TRIAL_VARIABLES)
    trial_bytes = sum(math.prod(shape) * dtype.itemsize for shape, dtype in kinds)
    record_bytes = 8 * len(schema.RECORD_FIELDS)
    size, files = store.campaign.grid.size * record_bytes, SMALL_FILES
    for chunk, _ in state.pending():
        done = state.done_of(chunk)
        size += chunk.n_cases * (chunk.goal.kept - done.kept) * trial_bytes
        if not done.trials:
            size += chunk.n_cases * record_bytes
            files += 1
        if chunk.goal.kept and not done.kept:
            files += len(schema.TRIAL_VARIABLES)
            size += store.chunking.cases * store.chunking.trials * trial_bytes // 100  # padding
    return Footprint(size + files * FILE_OVERHEAD_BYTES, files)


def free_space(root: Path) -> tuple[int, float]:
    """Return the bytes and inodes that are free where a store is, or will be."""
    space = os.statvfs(next(folder for folder in (root, *root.parents) if folder.exists()))
    return space.f_bavail * space.f_frsize, space.f_favail if space.f_files else math.inf


def check_space(state: Survey) -> None:
    """Refuse a run that the disk cannot hold."""
    needed, root = footprint(state), state.store.path
    free_bytes, free_inodes = free_space(root)
    if needed.bytes > free_bytes:
        lack = f"up to {format_bytes(needed.bytes)}, but only {format_bytes(free_bytes)} is free"
    elif needed.inodes > free_inodes:
        lack = f"{needed.inodes:,} inodes, but only {free_inodes:,} are free"
    else:
        return
    raise InputError(
        f"not enough disk space at {root}: the run needs {lack}. "
        "A lower --keep-trials stores fewer single trials, and the summary still covers them all"
    )


def format_bytes(size: float) -> str:
    for unit in "kB", "MB", "GB", "TB":
        size /= 1000
        if size < 1000 or unit == "TB":
            break
    return f"{size:,.1f} {unit}"


def _shortened(case: Case) -> Case:
    """Thin a case's segments out to two batches, which keeps their length and their span."""
    return case._replace(
        duty_cycle=min(case.duty_cycle, 2 * BATCH_SEGMENTS * case.t_coh_days / case.t_semi_days)
    )


def _time_block(case: Case) -> float:
    search = Search(Geometry(paper_setup(*case.timing)), case.frequency_hz)
    kernel = Kernel(search.geometry)
    for _ in range(2):  # the first pass builds the tables
        began = time.thread_time()
        run_trials(search, kernel, case.semi_max, case.coh_max, 0, range(BLOCK_TRIALS))
    return time.thread_time() - began

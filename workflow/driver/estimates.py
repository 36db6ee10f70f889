"""What the rest of a campaign will take: time, disk space and inodes."""

import math
import os
import time
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from mmcore.kernel.fstat import BATCH_SEGMENTS, BLOCK_TRIALS, Kernel
from mmcore.observation.geometry import Geometry
from mmcore.observation.segments import Setup
from mmcore.simulation.trials import run_trials
from workflow.campaigns.cases import Case
from workflow.campaigns.chunks import Chunk
from workflow.errors import InputError
from workflow.store import schema
from workflow.store.survey import Survey

FILE_OVERHEAD_BYTES = 4096
SMALL_FILES = 300  # metadata, the summary and the fits
WEAVE_EFFORT = 20  # roughly, of searching for the loudest template
TIMED_CASES = 12
MAX_TIMING_SECONDS = 2.0


@dataclass(frozen=True)
class Footprint:
    """Upper bounds on what a run adds to the disk. They ignore compression."""

    bytes: int
    inodes: int


def trial_effort(case: Case) -> float:
    """Return roughly how a trial's time varies: a fixed part, and one that counts the nodes."""
    nodes = case.layout.t_coh_days * (1 + 0.25 * math.sqrt(case.coh_max))
    each = (3 + (3 + nodes) * len(case.kind.detectors)) * (1 if case.coh_max else 0.45)
    return (case.layout.n_segments + 4) * each * (WEAVE_EFFORT if case.kind.bank == "weave" else 1)


def pending_efforts(state: Survey) -> list[tuple[Chunk, float]]:
    """List the unfinished chunks, each with the relative effort of what it has yet to compute."""
    efforts = list(map(trial_effort, state.store.campaign.grid.cases))
    return [(chunk, sum(efforts[chunk.cases]) * len(trials)) for chunk, trials in state.pending()]


def core_hours(state: Survey) -> float:
    """Estimate the kernel's time for the pending trials, by timing a few cases on this machine."""
    cases = state.store.campaign.grid.cases
    work = sum(effort for _, effort in pending_efforts(state))
    seconds = timed_work = 0.0
    with threadpool_limits(1, user_api="blas"):
        for index in range(TIMED_CASES):
            # Golden-ratio steps spread the sample over every axis of the grid.
            case = cases[int(index * 0.618034 % 1 * len(cases))]
            setup = _thinned(state.store.campaign.grid.setup(case))
            seconds += _time_block(setup, case)
            timed = case._replace(layout=case.layout._replace(n_segments=len(setup.segments)))
            timed_work += trial_effort(timed) * BLOCK_TRIALS
            if seconds > MAX_TIMING_SECONDS:
                break
    return work * seconds / timed_work / 3600


def footprint(state: Survey) -> Footprint:
    """Add up what the pending chunks and the summary will write."""
    store, spindowns = state.store, state.store.campaign.grid.max_spindowns
    kinds = (schema.trial_shape_and_type(name, spindowns) for name in schema.TRIAL_VARIABLES)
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


def _thinned(setup: Setup) -> Setup:
    """Keep at most two batches of a setup's segments, from all over its span."""
    segments = setup.segments[:: math.ceil(len(setup.segments) / (2 * BATCH_SEGMENTS))]
    return Setup(segments, setup.detectors, setup.ref_time, setup.spindowns, data=setup.data)


def _time_block(setup: Setup, case: Case) -> float:
    search = case.search(Geometry(setup))
    kernel = Kernel(search.geometry)
    for _ in range(3):  # the first passes build the tables and warm the caches
        began = time.thread_time()
        run_trials(search, kernel, case.semi_max, case.coh_max, 0, range(BLOCK_TRIALS))
    return time.thread_time() - began

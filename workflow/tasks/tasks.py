"""What workers run. Every task can be repeated, and gives the same result."""

import logging
import threading
import time
from dataclasses import dataclass

from mmcore.arrays import Array
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation.search import Search
from mmcore.simulation.tally import add_to_tally
from mmcore.simulation.trials import run_trials
from workflow.campaigns.cases import Case
from workflow.campaigns.chunks import Chunk
from workflow.clusters.locks import Claim
from workflow.errors import RunError, describe
from workflow.reduction.reduction import Reduction, merge_row, reduce_cases
from workflow.reduction.result_tables import write_results
from workflow.store import schema
from workflow.store.chunk_io import Advance, ChunkIO, done_in
from workflow.store.store import Store

_THREAD = threading.local()


@dataclass(frozen=True)
class Row:
    """What the chunks of one row have in common."""

    cases: list[Case]
    seed: int
    spindowns: int  # the most that any case of the campaign has


def simulate_chunk(claim: Claim, row: Row, chunk: Chunk, searches: list[Search]) -> None:
    """Bring one chunk of the store up to its goal. `searches` has one entry for each case."""
    claim.require()
    io = ChunkIO(claim.root)
    records = io.read_records(chunk)
    if chunk.to_run(done_in(records)):
        advance = advance_chunk(row, chunk, records, searches)
        claim.require()
        save(io, chunk, advance)


def save(io: ChunkIO, chunk: Chunk, advance: Advance) -> None:
    """Write what a chunk's cases achieved, and only then report those that failed."""
    io.write(chunk, advance)
    if failures := advance.failures:
        others = f" ({len(failures) - 1} more cases beside it failed too)" * (len(failures) > 1)
        raise RunError(failures[0] + others)


def advance_chunk(row: Row, chunk: Chunk, records: Array, searches: list[Search]) -> Advance:
    """Compute a chunk's missing trials. This touches no file."""
    advance = Advance(records.copy(), {}, [])
    for index, (case, search) in enumerate(zip(row.cases, searches, strict=True)):
        began, record, done = time.thread_time(), advance.records[index], done_in(records[index])
        if not (wanted := chunk.to_run(done)):
            continue
        kernel = _kernel_for(search.geometry)
        start = wanted.start - chunk.first_trial
        try:
            trials = run_trials(search, kernel, case.semi_max, case.coh_max, row.seed, wanted)
            untallied = slice(done.trials - start, None)
            record[schema.TALLY] = add_to_tally(record[schema.TALLY], trials, untallied)
        except Exception as error:
            logging.getLogger(__name__).warning("Failed: %s", case, exc_info=True)
            advance.failures.append(f"case {chunk.cases.start + index} ({case}): {describe(error)}")
            continue
        if done.kept < chunk.goal.kept:
            count = chunk.goal.kept - start
            advance.kept[index] = {
                name: schema.widened(name, getattr(trials, name)[:count], row.spindowns)
                for name in schema.TRIAL_VARIABLES
            }
        record[schema.KEPT] = chunk.goal.kept
        record[schema.CPU_SECONDS] += time.thread_time() - began
    return advance


def _kernel_for(geometry: Geometry) -> Kernel:
    """Keep a kernel's tables for the thread's next task, which usually has the same setup."""
    kernel = getattr(_THREAD, "kernel", None)
    if kernel is None or kernel.geometry is not geometry:
        kernel = _THREAD.kernel = Kernel(geometry)
    return kernel


def merge_when_done(claim: Claim, chunks: list[Chunk], _finished: list[None]) -> Array:
    claim.require()
    return merge_row(claim.root, chunks)


def fit_and_write(claim: Claim, store: Store, rows: list[Array]) -> Reduction:
    reduction = reduce_cases(store.campaign.grid.cases, rows)
    claim.require()
    write_results(store, reduction)
    return reduction

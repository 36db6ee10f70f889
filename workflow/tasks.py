"""What workers run. Every task can be repeated, and gives the same result."""

import ctypes
import functools
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore.arrays import Array
from mmcore.fstat import Kernel
from mmcore.geometry import Geometry
from mmcore.segments import paper_setup
from mmcore.tally import add_to_tally
from mmcore.trials import Search, run_trials
from workflow.campaign import Case, Timing
from workflow.chunk_io import ChunkIO, done_in
from workflow.chunks import Chunk
from workflow.reduction import Reduction, merge_row, reduce_cases
from workflow.result_tables import write_results
from workflow.schema import CPU_SECONDS, KEPT, TALLY, TRIAL_VARIABLES
from workflow.store import Store


@functools.cache
def tune_process() -> None:
    """Give this process one BLAS thread, and stop glibc from handing back NumPy's temporaries.

    Dask's nanny sets MALLOC_TRIM_THRESHOLD_=65536. Each temporary array is then mapped afresh,
    which makes the kernel several times slower. Doing it here covers users' own clusters too.
    """
    threadpool_limits(1, user_api="blas")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold = -1, -3  # from <malloc.h>
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 16 * 2**20)


def compute_geometry(timing: Timing) -> Geometry:
    tune_process()
    return Geometry(paper_setup(*timing))


def compute_metrics(geometry: Geometry, frequency_hz: float) -> Search:
    tune_process()
    return Search(geometry, frequency_hz)


def simulate_chunk(
    root: Path, chunk: Chunk, cases: list[Case], seed: int, searches: list[Search]
) -> None:
    """Bring one chunk up to its goal. `searches` has one entry for each case."""
    tune_process()
    io = ChunkIO(root)
    records = io.read_records(chunk)
    if chunk.to_run(done_in(records)):
        io.write(chunk, *advance_chunk(chunk, records, cases, seed, searches))


def advance_chunk(
    chunk: Chunk, records: Array, cases: list[Case], seed: int, searches: list[Search]
) -> tuple[dict[str, Array], Array]:
    """Compute a chunk's missing trials. Return those to keep, and the records that follow."""
    done = done_in(records)
    wanted = chunk.to_run(done)
    start = wanted.start - chunk.first_trial
    to_tally, to_keep = slice(done.trials - start, None), slice(chunk.goal.kept - start)
    kept: dict[str, list[Array]] = {n: [] for n in TRIAL_VARIABLES if done.kept < chunk.goal.kept}

    records = records.copy()
    kernel = None
    for record, case, search in zip(records, cases, searches, strict=True):
        began = time.thread_time()
        if kernel is None or kernel.geometry is not search.geometry:
            kernel = Kernel(search.geometry)
        try:
            trials = run_trials(search, kernel, case.semi_max, case.coh_max, seed, wanted)
            record[TALLY] = add_to_tally(record[TALLY], trials, to_tally)
        except Exception as error:
            error.add_note(f"in the case {case}")
            raise
        for name, rows in kept.items():
            rows.append(getattr(trials, name)[to_keep])
        record[KEPT] = chunk.goal.kept
        record[CPU_SECONDS] += time.thread_time() - began
    return {name: np.stack(rows) for name, rows in kept.items()}, records


def merge_when_done(root: Path, chunks: list[Chunk], _finished: list[None]) -> Array:
    return merge_row(root, chunks)


def fit_and_write(store: Store, rows: list[Array]) -> Reduction:
    tune_process()
    reduction = reduce_cases(store.campaign.grid.cases(), rows)
    write_results(store, reduction)
    return reduction

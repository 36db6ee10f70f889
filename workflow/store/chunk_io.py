"""Reading and writing one chunk of a store. This is all that workers do to a store's trials."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import zarr

from mmcore.arrays import Array
from workflow.campaigns.chunks import Chunk, Done
from workflow.store.schema import COUNTED, KEPT, RECORD_FIELDS, TRIAL_VARIABLES
from workflow.store.zarr_arrays import chunk_file, read_chunk, write_chunk

RECORDS_PATH = "tallies/record"


class Advance(NamedTuple):
    """What a task adds to its chunk."""

    records: Array  # (cases, field), in place of the old ones
    kept: dict[int, dict[str, Array]]  # by case within the chunk: the last of its kept trials
    failures: list[str]  # one for each case that raised, and so has not advanced


class ChunkIO:
    """Access to the chunked arrays of a store."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def record_file(self, chunk: Chunk) -> Path:
        return chunk_file(self.root / RECORDS_PATH, 3, chunk.row, chunk.column)

    def trial_files(self, chunk: Chunk) -> list[Path]:
        return [
            chunk_file(self.root / "trials" / name, len(each.dimensions), chunk.row, chunk.column)
            for name, each in TRIAL_VARIABLES.items()
        ]

    def read_records(self, chunk: Chunk) -> Array:
        """Return a chunk's records (cases, field), which are zero before any trial is done."""
        if not self.record_file(chunk).exists():
            return np.zeros((chunk.n_cases, len(RECORD_FIELDS)))
        return self.written_records(chunk)

    def written_records(self, chunk: Chunk) -> Array:
        """Return records that must be there, or raise `DamagedFileError`."""
        values = read_chunk(self.record_file(chunk), "<f8")
        return values.reshape(-1, len(RECORD_FIELDS))[: chunk.n_cases]

    def discard(self, chunk: Chunk) -> None:
        """Delete a chunk's files, starting with the one that vouches for the others."""
        for file in self.record_file(chunk), *self.trial_files(chunk):
            file.unlink(missing_ok=True)

    def write(self, chunk: Chunk, advance: Advance) -> None:
        """Write the kept trials, and then the records.

        Each file is replaced atomically. The records come last and in one file, so they never
        count a trial that is not there, and a write that was cut short can simply be repeated.
        """
        region = chunk.cases, slice(chunk.first_trial, chunk.first_trial + chunk.goal.kept)
        resumed = self.record_file(chunk).exists()
        for name in TRIAL_VARIABLES if advance.kept else ():
            path, first = self.root / "trials" / name, next(iter(advance.kept.values()))[name]
            if resumed:
                block = np.asarray(zarr.open_array(path, mode="r")[region])
            else:
                shape = chunk.n_cases, chunk.goal.kept, *first.shape[1:]
                block = np.full(shape, np.nan, first.dtype)
            for case, trials in advance.kept.items():
                block[case, -len(trials[name]) :] = trials[name]
            write_chunk(path, block, chunk.row, chunk.column)
        write_chunk(self.root / RECORDS_PATH, advance.records[:, None], chunk.row, chunk.column)


def done_in(records: Array) -> Done:
    """Return how far one case has got, or the least advanced of several."""
    return Done(int(records[..., COUNTED].min()), int(records[..., KEPT].min()))

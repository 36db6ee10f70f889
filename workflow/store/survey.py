"""Finding out what a store holds, and whether it is intact. Nothing here writes."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mmcore.arrays import Array
from workflow.campaigns.chunks import Chunk, Done
from workflow.store import schema
from workflow.store.chunk_io import RECORDS_PATH, ChunkIO, done_in
from workflow.store.store import Store, read_metadata
from workflow.store.zarr_arrays import chunk_file, file_fault

_UNREADABLE = "missing or unreadable"


@dataclass
class Survey:
    """The state of a store. Damaged chunks count as not done."""

    store: Store
    done: dict[tuple[int, int], Done] = field(default_factory=dict)  # by row and column
    damage: dict[str, str] = field(default_factory=dict)  # the fault of each damaged file
    damaged_chunks: list[Chunk] = field(default_factory=list)
    trials_done: Array = field(init=False)  # (cases,) trials tallied
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        self.trials_done = np.zeros(self.store.campaign.grid.size, int)

    def done_of(self, chunk: Chunk) -> Done:
        return self.done.get((chunk.row, chunk.column), Done())

    def pending(self) -> list[tuple[Chunk, range]]:
        """List the unfinished chunks, each with the trials that it has yet to compute."""
        wanted = ((chunk, chunk.to_run(self.done_of(chunk))) for chunk in self.store.chunks())
        return [(chunk, trials) for chunk, trials in wanted if trials]

    @property
    def complete(self) -> bool:
        return self.store.summarised and not self.damage and not self.pending()


def survey(store: Store, *, verify: bool) -> Survey:
    """Read the completion records. With `verify`, check all other files too."""
    result = Survey(store)
    io = ChunkIO(store.path)

    def intact(files: list[Path]) -> bool:
        faults = {str(file.relative_to(store.path)): file_fault(file) for file in files}
        result.damage.update({name: fault for name, fault in faults.items() if fault})
        return not any(faults.values())

    if verify and store.summarised:  # before that, a run rewrites all of these anyway
        for name, metadata in _listed_nodes(store.path).items():
            if read_metadata(store.path / name) is None:
                result.damage[f"{name}/zarr.json"] = _UNREADABLE
            shape = metadata.get("shape", [0])
            if all(shape) and not _is_chunked(name):
                intact([chunk_file(store.path / name, len(shape))])

    if store.exists and read_metadata(store.path / RECORDS_PATH) is None:
        # Without it no record can be read. A run writes it again, and then looks once more.
        result.damage[f"{RECORDS_PATH}/zarr.json"] = _UNREADABLE
        return result

    for chunk in store.chunks():
        if not (store.summarised or io.record_file(chunk).exists()):
            continue
        if intact([io.record_file(chunk)]):
            records = io.read_records(chunk)
            if not (verify and records[:, schema.KEPT].any()) or intact(io.trial_files(chunk)):
                result.done[chunk.row, chunk.column] = done_in(records)
                result.trials_done[chunk.cases] += records[:, schema.COUNTED].astype(int)
                result.cpu_seconds += float(records[:, schema.CPU_SECONDS].sum())
                continue
        result.damaged_chunks.append(chunk)
    return result


def _listed_nodes(root: Path) -> dict[str, dict]:
    return ((read_metadata(root) or {}).get("consolidated_metadata") or {}).get("metadata", {})


def _is_chunked(name: str) -> bool:
    return name == RECORDS_PATH or name.removeprefix("trials/") in schema.TRIAL_VARIABLES

"""Finding out what a store holds, and whether it is intact. Nothing here writes."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mmcore.arrays import Array
from mmcore.simulation.tally import COUNT, TALLY_SIZE
from workflow.campaigns.chunks import Chunk, Done
from workflow.progress import stage
from workflow.store import schema
from workflow.store.chunk_io import RECORDS_PATH, ChunkIO, done_in
from workflow.store.store import Store, listed_nodes, read_metadata
from workflow.store.zarr_arrays import DamagedFileError, checked_bytes, chunk_file


@dataclass
class Survey:
    """The state of a store. Damaged chunks count as not done."""

    store: Store
    done: dict[tuple[int, int], Done] = field(default_factory=dict)  # by row and column
    damage: dict[str, str] = field(default_factory=dict)  # the fault of each damaged file
    damaged_chunks: list[Chunk] = field(default_factory=list)
    tallies: Array = field(init=False)  # (cases, TALLY_SIZE), added in the order of their trials
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        self.tallies = np.zeros((self.store.campaign.grid.size, TALLY_SIZE))

    @property
    def trials_done(self) -> Array:
        return self.tallies[:, COUNT].astype(int)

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
    """Read each chunk's records, once. With `verify`, check all other files too."""
    state = Survey(store)
    if verify and store.summarised:  # before that, a run rewrites all of these anyway
        _check_small_files(state)
    rows, columns = store.chunking.counts(store.campaign)
    with stage("Reading the store", rows * columns, "chunks") as step:
        for chunk in store.chunks():
            _add_chunk(state, chunk, verify=verify)
            step.advance()
    return state


def _add_chunk(state: Survey, chunk: Chunk, *, verify: bool) -> None:
    io = ChunkIO(state.store.path)
    if not (state.store.summarised or io.record_file(chunk).exists()):
        return
    try:
        records = io.written_records(chunk)
    except DamagedFileError as error:
        _note(state, io.record_file(chunk), error.fault)
        state.damaged_chunks.append(chunk)
        return
    if verify and records[:, schema.KEPT].any() and not _intact(state, io.trial_files(chunk)):
        state.damaged_chunks.append(chunk)
        return
    state.done[chunk.row, chunk.column] = done_in(records)
    state.tallies[chunk.cases] += records[:, schema.TALLY]
    state.cpu_seconds += float(records[:, schema.CPU_SECONDS].sum())


def _check_small_files(state: Survey) -> None:
    """Check our own metadata, and our arrays that are one chunk each."""
    root, blank = state.store.path, _blank_labels(state.store)
    for name, metadata in listed_nodes(root).items():
        if not schema.is_ours(name):
            continue
        if read_metadata(root / name) is None:
            _note(state, root / name / "zarr.json", "missing or unreadable")
        shape = metadata.get("shape", [0])
        if all(shape) and not _is_chunked(name):
            file = chunk_file(root / name, len(shape))
            if file.exists() or name.partition("/")[2] not in blank:
                _intact(state, [file])


def _blank_labels(store: Store) -> set[str]:
    """Return the labels that are all fill values, whose chunks xarray drops as it appends."""
    labels = schema.case_labels(store.campaign.grid.cases).items()
    numbers = {name: values for name, (_, values) in labels if values.dtype.kind in "fi"}
    return {
        name
        for name, x in numbers.items()
        if (np.isnan(x) if x.dtype.kind == "f" else x == -1).all()
    }


def _intact(state: Survey, files: list[Path]) -> bool:
    """Check these files, and note every one that is damaged."""
    known = len(state.damage)
    for file in files:
        try:
            checked_bytes(file)
        except DamagedFileError as error:
            _note(state, file, error.fault)
    return len(state.damage) == known


def _note(state: Survey, file: Path, fault: str) -> None:
    state.damage[str(file.relative_to(state.store.path))] = fault


def _is_chunked(name: str) -> bool:
    return name == RECORDS_PATH or name.removeprefix("trials/") in schema.TRIAL_VARIABLES

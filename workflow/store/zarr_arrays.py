"""The Zarr settings that every array of a store shares, and its chunks' files."""

import itertools
import json
import uuid
import warnings
from pathlib import Path
from typing import Any

import google_crc32c
import numcodecs
import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from mmcore.arrays import Array
from workflow.progress import say
from workflow.store.schema import Table, Variable, is_ours


class DamagedFileError(ValueError):
    """A chunk's file cannot be trusted. The arguments are its path and its fault."""

    def __str__(self) -> str:
        return "{} is damaged ({})".format(*self.args)

    @property
    def fault(self) -> str:
        return self.args[1]


def create_array(
    path: Path,
    variable: Variable,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: np.dtype,
) -> zarr.Array:
    """Create an array in which missing data cannot pass for numbers, and damage is noticed."""
    return zarr.create_array(
        path,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value={"f": np.nan, "i": -1, "T": ""}[dtype.kind],
        compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},  # a third of the inodes of "/"
        dimension_names=variable.dimensions,
        attributes={"long_name": variable.long_name, "units": variable.units},
        config={"write_empty_chunks": True},
    )


def write_table(group: Path, table: Table) -> None:
    """Write small arrays as one chunk each, in place of any that are there."""
    for name, (variable, values) in table.items():
        (group / name / "zarr.json").unlink(missing_ok=True)
        chunks = tuple(max(1, size) for size in values.shape)
        create_array(group / name, variable, values.shape, chunks, values.dtype)[...] = values


def write_attributes(group: Path, attributes: dict[str, Any]) -> None:
    """Create a group, or update its attributes."""
    zarr.open_group(group, mode="a", use_consolidated=False, attributes=attributes).attrs.update(
        attributes
    )


def consolidate(root: Path) -> None:
    """List all arrays in the root's metadata, which is where xarray looks first."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        zarr.consolidate_metadata(root)
    metadata = json.loads((root / "zarr.json").read_bytes())
    nodes = metadata["consolidated_metadata"]["metadata"]
    if misfits := _misfits(nodes):
        for name in misfits:
            del nodes[name]
        (draft := root / f"zarr.{uuid.uuid4().hex}.partial").write_text(json.dumps(metadata))
        draft.replace(root / "zarr.json")
        say(f"Note: kept, but hidden from xarray for their dimensions: {', '.join(misfits)}.")


def _misfits(nodes: dict[str, Any]) -> list[str]:
    """Return the arrays of a user's own that would keep xarray from opening their whole group."""
    axes = {
        name: [
            (name.rpartition("/")[0], dimension, size)
            for dimension, size in itertools.zip_longest(
                each.get("dimension_names") or (), each["shape"]
            )
        ]
        for name, each in nodes.items()
        if "shape" in each
    }
    sizes = {axis[:2]: axis[2] for name in axes if is_ours(name) for axis in axes[name]}
    return [
        name
        for name, own in axes.items()
        if any(axis[1] is None or sizes.get(axis[:2], axis[2]) != axis[2] for axis in own)
    ]


def chunk_file(array: Path, dimensions: int, *index: int) -> Path:
    """Return the file of a chunk. Indices that are not given are zero."""
    return array / ".".join(map(str, ["c", *index, *[0] * (dimensions - len(index))]))


def write_chunk(array: Path, values: Array, *index: int) -> None:
    """Replace one chunk of a float array, atomically. `values` fill it from its first corner.

    This writes the bytes that Zarr would, in a fraction of the time that its indexing takes.
    """
    metadata = json.loads((array / "zarr.json").read_bytes())
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    whole = np.full(shape, np.nan, np.dtype(metadata["data_type"]).newbyteorder("<"))
    whole[tuple(map(slice, values.shape))] = values
    data = _compressor(metadata).encode(whole)
    file = chunk_file(array, len(shape), *index)
    partial = file.with_name(f"{file.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data + _checksum(data))
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def read_chunk(file: Path, dtype: str) -> Array:
    """Return the values in a chunk's file, flattened. This needs none of its array's metadata."""
    return np.frombuffer(numcodecs.Blosc().decode(checked_bytes(file)), dtype).copy()


def checked_bytes(file: Path) -> bytes:
    """Return a chunk's file without its last four bytes, which must be the CRC-32C of the rest."""
    try:
        data = file.read_bytes()
    except FileNotFoundError:
        raise DamagedFileError(file, "missing") from None
    if len(data) <= 4 or _checksum(data[:-4]) != data[-4:]:
        raise DamagedFileError(file, "checksum does not match")
    return data[:-4]


def _compressor(metadata: dict[str, Any]) -> numcodecs.Blosc:
    """Return Blosc as `create_array` has set it up for an array."""
    chosen = next(each["configuration"] for each in metadata["codecs"] if each["name"] == "blosc")
    shuffle = getattr(numcodecs.Blosc, chosen["shuffle"].upper())
    return numcodecs.Blosc(chosen["cname"], chosen["clevel"], shuffle, chosen["blocksize"])


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")

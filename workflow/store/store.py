"""A store as a whole: recognising one, and laying it out."""

import importlib.metadata
import itertools
import json
import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from workflow.campaigns.campaign import Campaign
from workflow.campaigns.chunks import Chunk, Chunking
from workflow.clusters.locks import LOCK_FILE
from workflow.errors import InputError
from workflow.store import schema
from workflow.store.chunk_io import RECORDS_PATH
from workflow.store.zarr_arrays import consolidate, create_array, write_attributes, write_table

StorePath = str | os.PathLike[str]

_PACKAGES = ("cw-mismatch", "numpy", "scipy", "pyerfa", "dask", "distributed", "zarr")


@dataclass(frozen=True)
class Store:
    """A store's place, and what its root attributes say."""

    path: Path
    campaign: Campaign
    chunking: Chunking
    summarised: bool = False  # whether `summary` and `fits` cover all of the campaign's trials
    versions: tuple[dict[str, str], ...] = ()  # one entry for each environment that wrote to it

    @classmethod
    def open(cls, path: StorePath) -> Self:
        """Read an existing store's root attributes."""
        root = Path(path).expanduser().absolute()
        attributes = _read_attributes(root)
        try:
            return cls(
                root,
                Campaign.from_json(attributes["campaign"], attributes["format_version"]),
                Chunking(**attributes["chunk_shape"]),
                attributes["summarised"],
                tuple(attributes["versions"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{root / 'zarr.json'} is damaged: {error}") from None

    @classmethod
    def open_or_describe(cls, path: StorePath, campaign: Campaign) -> Self:
        """Open a store, or describe the one that a missing or empty folder would become."""
        root = Path(path).expanduser().absolute()
        if not os.path.lexists(root) or (root.is_dir() and all(map(_is_leftover, root.iterdir()))):
            campaign.grid.check_new()
            return cls(root, campaign, Chunking.choose(campaign.grid.size))
        return cls.open(root)

    @property
    def exists(self) -> bool:
        return (self.path / "zarr.json").exists()

    def chunks(self) -> Iterator[Chunk]:
        return self.chunking.chunks(self.campaign)

    def rows(self) -> Iterator[list[Chunk]]:
        """Yield the chunks in lists that share their cases."""
        return (list(row) for _, row in itertools.groupby(self.chunks(), lambda chunk: chunk.row))

    def lay_out(self) -> None:
        """Make the root, the groups and the chunked arrays fit the campaign. Safe to repeat.

        The root comes first, so a folder in which this was cut short is already known as a store.
        """
        self.write_root(summarised=False)
        for group in schema.GROUPS:
            nodes = [self.path / group, *(self.path / group).glob("*")]
            for node in (x for x in nodes if schema.is_ours(x.relative_to(self.path).as_posix())):
                if read_metadata(node) is None:  # it is written again below, or with the results
                    (node / "zarr.json").unlink(missing_ok=True)
                for leftover in node.glob("*.partial"):  # from a writer that was killed
                    leftover.unlink(missing_ok=True)
            write_attributes(self.path / group, {})
        for leftover in self.path.glob("*.partial"):
            leftover.unlink(missing_ok=True)

        cases, chunking = self.campaign.grid.cases, self.chunking
        spindowns = self.campaign.grid.max_spindowns
        for name, variable in schema.TRIAL_VARIABLES.items():
            each, dtype = schema.trial_shape_and_type(name, spindowns)
            _require_array(
                self.path / "trials" / name,
                variable,
                (len(cases), self.campaign.kept, *each),
                (chunking.cases, chunking.trials, *each),
                dtype,
            )
        fields = len(schema.RECORD_FIELDS)
        _require_array(
            self.path / RECORDS_PATH,
            schema.RECORD,
            (len(cases), chunking.counts(self.campaign)[1], fields),
            (chunking.cases, 1, fields),
            np.dtype(float),
        )
        write_table(self.path / "trials", schema.case_labels(cases))
        for axis, labels in schema.point_axes(spindowns).items():
            write_table(self.path / "trials", schema.axis_labels(axis, labels))
        write_table(self.path / "tallies", schema.axis_labels("field", schema.RECORD_FIELDS))
        write_attributes(self.path / "trials", {"coordinates": " ".join(schema.label_names(cases))})

    def write_root(self, *, summarised: bool) -> None:
        """Write the root attributes."""
        attributes = {
            "format": schema.FORMAT_NAME,
            "format_version": self.campaign.format_version,
            "campaign": self.campaign.as_json(),
            "seed": self.campaign.seed,
            "chunk_shape": {"cases": self.chunking.cases, "trials": self.chunking.trials},
            "summarised": summarised,
            "versions": list(self.versions),
        }
        write_attributes(self.path, attributes)

    def publish(self, *, summarised: bool) -> None:
        """Show readers the arrays as they now are, and say whether the summary is final."""
        self.write_root(summarised=summarised)
        consolidate(self.path)

    def with_this_environment(self) -> Self:
        """Add the installed packages' versions to those on record."""
        current = {name: importlib.metadata.version(name) for name in _PACKAGES}
        current["python"] = platform.python_version()
        known = current in self.versions
        return self if known else replace(self, versions=(*self.versions, current))


def read_metadata(node: Path) -> dict[str, Any] | None:
    """Return the Zarr metadata of a group or array, or None if it is missing or garbled."""
    try:
        metadata = json.loads((node / "zarr.json").read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return metadata if isinstance(metadata, dict) else None


def listed_nodes(root: Path) -> dict[str, dict[str, Any]]:
    """Return the metadata of each group and array that the root lists, by its path."""
    return ((read_metadata(root) or {}).get("consolidated_metadata") or {}).get("metadata", {})


def _read_attributes(root: Path) -> dict[str, Any]:
    if not root.exists():
        raise InputError(f"there is no store at {root}: it does not exist")
    attributes = (read_metadata(root) or {}).get("attributes")
    if not isinstance(attributes, dict) or attributes.get("format") != schema.FORMAT_NAME:
        raise InputError(
            f"{root} is not a store: it has no zarr.json written by cw-mismatch. "
            "A new store needs a new or empty folder"
        )
    if attributes.get("format_version") not in schema.FORMAT_VERSIONS:
        raise InputError(
            f"{root} has format version {attributes.get('format_version')}, but this release "
            f"knows only versions up to {schema.FORMAT_VERSIONS[-1]}; upgrade cw-mismatch"
        )
    return attributes


def _is_leftover(path: Path) -> bool:
    """Say whether a run that was killed before it wrote the root could have left this file."""
    return path.name == LOCK_FILE or path.match("zarr.*.partial")


def _require_array(
    path: Path,
    variable: schema.Variable,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: np.dtype,
) -> None:
    if not (path / "zarr.json").exists():
        create_array(path, variable, shape, chunks, dtype)
    elif (array := zarr.open_array(path, mode="r+")).shape != shape:
        array.resize(shape)

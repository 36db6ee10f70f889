"""Users' lists of coherent segments, in any file of times or as a Weave setup."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.segments import MAX_SEGMENTS, SegmentError, Setup
from workflow.errors import InputError
from workflow.inputs.times.files import read_time_file
from workflow.inputs.weave.setups import WeaveSetup


class SegmentList(NamedTuple):
    """What a file says. Only a Weave setup says more than the times."""

    name: str
    times: tuple[tuple[float, float], ...]
    detectors: tuple[str, ...] | None = None
    ref_time: float | None = None
    spindowns: int | None = None
    directed: bool = False


def split_names(text: str) -> list[str]:
    """Read "H1,L1", "h1 l1" or "H1L1"."""
    return re.findall(r"[A-Z]\d(?!\d)|[^\s,+;]+", text.upper())


def read_segment_list(path: Path) -> SegmentList:
    """Read and check a segment list. Its segments come back in order of time."""
    found = read_time_file(path)
    if isinstance(found, WeaveSetup):
        places = [f"row {number + 1}" for number in range(len(found.segments))]
        return SegmentList(path.name, _checked(path, found.segments, places), *found[1:])
    (starts, ends, places), _ = found
    if ends is None:
        raise InputError(
            f"{path}: this is a timestamps file, with one time on each line, and not a segment "
            "list; a segment needs a GPS start and a GPS end. Give timestamps as data"
        )
    return SegmentList(path.name, _checked(path, np.c_[starts, ends], places))


def write_segment_list(path: Path, segments: Array) -> None:
    """Write segments as `lalpulsar_WeaveSetup --segment-list` reads them."""
    lines = (" ".join(np.format_float_positional(t, trim="-") for t in row) for row in segments)
    path.write_text("\n".join(["# start end, in GPS seconds", *lines, ""]))


def _checked(path: Path, times: Array, places: list[str]) -> tuple[tuple[float, float], ...]:
    if len(times) > MAX_SEGMENTS:
        raise InputError(f"{path}: there are more segments than the limit of {MAX_SEGMENTS}")
    try:
        return tuple(sorted((start, end) for start, end in Setup(times).segments.tolist()))
    except SegmentError as error:
        where = " and ".join(places[row] for row in error.rows)
        raise InputError(f"{path}: {where}: {error.fault}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None

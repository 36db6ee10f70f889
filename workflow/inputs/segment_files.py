"""Users' segment lists, as text or as Weave setup files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mmcore.observation.segments import PAPER_DETECTORS, SegmentError, Setup
from workflow.errors import InputError
from workflow.inputs.segment_text import parse_segments
from workflow.inputs.text_files import read_bytes, read_text
from workflow.inputs.weave_files import MAGIC, read_weave_setup


class SegmentList(NamedTuple):
    """What a file says. Only a Weave setup names detectors and a reference time."""

    name: str
    times: tuple[tuple[float, float], ...]
    detectors: tuple[str, ...] | None = None
    ref_time: float | None = None


def split_names(text: str) -> list[str]:
    """Read "H1,L1", "h1 l1" or "H1L1"."""
    return re.findall(r"[A-Z]\d(?!\d)|[^\s,+;]+", text.upper())


def read_segment_list(path: Path) -> SegmentList:
    """Read and check a segment list. Its segments come back in order of time."""
    # Only a regular file is looked into first, because a pipe can be read just once.
    is_fits = path.is_file() and read_bytes(path, len(MAGIC)) == MAGIC
    text = "" if is_fits else read_text(path)
    try:
        if is_fits:
            times, detectors, ref_time = read_weave_setup(path)
            places = [f"row {number + 1}" for number in range(len(times))]
            setup = Setup(times, detectors, ref_time)
        else:
            pairs, lines = parse_segments(text)
            places = [f"line {number}" for number in lines]
            setup = Setup(pairs)
    except SegmentError as error:
        where = " and ".join(places[row] for row in error.rows)
        raise InputError(f"{path}: {where}: {error.fault}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    in_order = tuple(sorted((start, end) for start, end in setup.segments.tolist()))
    if is_fits:
        return SegmentList(path.name, in_order, setup.detectors, setup.ref_time)
    return SegmentList(path.name, in_order)


def read_setup(
    path: str | os.PathLike[str],
    *,
    detectors: Sequence[str] | None = None,
    ref_time: float | None = None,
    spindowns: int = 1,
    sensitivities: Sequence[float] | None = None,
) -> Setup:
    """Make a setup from a segment list or a lalpulsar_WeaveSetup file.

    Parameters
    ----------
    path
        The file. Its segments are sorted by time.
    detectors, ref_time
        By default those of a Weave setup; for a text file, L1 and the middle of the span.
    spindowns, sensitivities
        As for `mmcore.Setup`.

    Raises
    ------
    InputError
        If the file cannot be used. The message names the line.
    """
    found = read_segment_list(Path(path).expanduser())
    return Setup(
        found.times,
        detectors or found.detectors or PAPER_DETECTORS,
        found.ref_time if ref_time is None else ref_time,
        spindowns,
        sensitivities=sensitivities,
    )
